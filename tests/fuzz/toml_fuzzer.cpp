// The input is a job, policy or problem file.
#include <algorithm>

#include "fedric/error.h"
#include "fuzz/fuzzing.h"
#include "support/toml.h"

namespace fedric::fuzz {
namespace {

std::size_t depth_below(const toml::node& node) {
  std::size_t depth = 0;
  if (const toml::table* table = node.as_table()) {
    for (const auto& [key, value] : *table) depth = std::max(depth, 1 + depth_below(value));
  } else if (const toml::array* array = node.as_array()) {
    for (const toml::node& item : *array) depth = std::max(depth, 1 + depth_below(item));
  }
  return depth;
}

}  // namespace
}  // namespace fedric::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fedric;
  const std::string_view text = fuzz::as_text(data, size);
  try {
    fuzz::expect(fuzz::depth_below(parse_toml("job.toml", text)) <= toml_depth, "the depth is bounded");
  } catch (const InputError& error) {
    fuzz::expect(error.file() == "job.toml", "a refusal names the file");
    fuzz::expect(error.line() >= 1 && error.line() <= 2 + std::ranges::count(text, '\n'),
                 "a refusal names a line");
  }
  return 0;
}
