// The input is a model file. Checksums stop most changes early; description_fuzzer gets past them.
#include "fuzz/models.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  fedric::fuzz::load_and_use(fedric::fuzz::as_text(data, size));
  return 0;
}
