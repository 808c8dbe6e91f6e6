// The input is a message as one rank sends it to another.
#include "coordinator/protocol/messages.h"
#include "fedric/error.h"
#include "fuzz/fuzzing.h"
#include "node/passes/pass_table.h"

using namespace fedric;

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  Message message;
  try {
    message = decode(fuzz::as_text(data, size));
    if (const auto* orders = std::get_if<PassOrder>(&message))
      find_pass(orders->pass.name, orders->basis.value_or(BasisSpec{"y ~ 1"})).decode(orders->pass.body);
  } catch (const Error&) {
    return 0;
  }
  const std::string bytes = encode(message);
  fuzz::expect(bytes.size() <= size, "a message holds no more than its bytes");
  fuzz::expect(encode(decode(bytes)) == bytes, "a message survives the wire");
  return 0;
}
