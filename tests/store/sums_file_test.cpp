#include "store/sums_file.h"

#include <gmock/gmock.h>

#include <array>
#include <bit>

#include "support/hash.h"
#include "support/solved_model.h"

namespace fedric {
namespace {

/// The bytes with one change, and the checksum that another program would then write.
std::string rewritten(std::string bytes, std::string_view from, std::string_view to) {
  bytes.resize(bytes.size() - sizeof(std::uint64_t));
  bytes.replace(bytes.find(from), from.size(), to);
  const auto checksum = std::bit_cast<std::array<char, sizeof(std::uint64_t)>>(hash_text(bytes));
  return bytes.append(checksum.data(), checksum.size());
}

TEST(SumsFile, WhatMakesNoSenseIsRefusedEvenWithARightChecksum) {
  Model model = test::solved_model("y ~ a + b", test::eight_rows);
  const Segment state = model.state;
  model.keep_sums(model.named_state());
  const std::string bytes = sums_image(model);
  EXPECT_EQ(sums_of_image(rewritten(bytes, "\"site\"", "\"other\""), "it").sums->segment().packed().hi,
            state.packed().hi);

  const auto bytes_of = [](double value) {
    return std::string(std::bit_cast<std::array<char, 8>>(value).data(), 8);
  };
  const std::vector<std::pair<std::string, std::string>> changes{
      {"y ~ a + b", "y ~ a"},
      {"y ~ a + b", "y ~ a + b + c"},
      {"y ~ a + b", "y ~ a + ("},
      {R"("networks")", R"("family":"poisson","link":"log","networks")"},
      {R"("factor_rows":null)", R"("factor_rows":3689348814741910326)"},
      {R"("has_low_halves":true)", R"("has_low_halves":false)"},
      {R"("input_sums":[])", R"("input_sums":[1])"},
      {R"("rows":8)", R"("rows":-8)"},
      {R"("weight":1.0)", R"("weight":"inf")"},
      {R"("levels")", R"("others")"},
      {"}\n", "}"},
      {bytes_of(8), bytes_of(no_value)},
      {bytes_of(8), bytes_of(1e300)}};
  for (const auto& change : changes) {
    EXPECT_THAT([&] { sums_of_image(rewritten(bytes, change.first, change.second), "it"); },
                testing::ThrowsMessage<InputError>(testing::StartsWith("it is damaged")))
        << change.second;
  }
}

}  // namespace
}  // namespace fedric
