#include "support/text.h"

#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <random>

namespace fedric {
namespace {

using Strings = std::vector<std::string>;

TEST(Text, TrimTakesUnicodeSpaceFromTheEndsOnly) {
  EXPECT_EQ(trim("\uFEFF\u00A0 a\u3000b\t\r\n"), "a\u3000b");
  EXPECT_EQ(trim(" \t"), "");
  EXPECT_EQ(trim(" \xFF "), "\xFF");
}

TEST(Text, FoldJoinsCasesAndUnicodeForms) {
  EXPECT_EQ(fold(" Stra\u00DFe "), "strasse");
  EXPECT_EQ(fold("E\u0301"), "\u00E9");
  EXPECT_EQ(fold("E\u0301", true), "\u00C9");
  EXPECT_EQ(fold("A\xFF"), "A\xFF");
}

TEST(Text, PrintableEscapesWhatCouldDriveATerminal) {
  EXPECT_EQ(printable("a\x1B[2J\n\xFF\u00E9\u009B"), "a\\x1b[2J\\x0a\\xff\u00E9\\u009b");
  EXPECT_EQ(display_width("a\u6F22e\u0301"), 4U);
}

TEST(Text, NumbersReadBackExactly) {
  std::mt19937_64 random(1);
  for (int k = 0; k < 10000; ++k) {
    const auto value = std::bit_cast<double>(random());
    if (std::isnan(value)) continue;
    ASSERT_EQ(std::strtod(number_text(value).c_str(), nullptr), value);
  }
  EXPECT_EQ(number_text(0.1), "0.1");
  EXPECT_EQ(number_text(-0.0), "0");
}

TEST(Text, CountsAndLists) {
  EXPECT_EQ(counted(0, "row") + ", " + counted(1, "row"), "0 rows, 1 row");
  EXPECT_EQ(join(Strings{"a", "", "b"}, "+"), "a++b");
  EXPECT_EQ(join(Strings{}), "");
}

TEST(Suggestion, OffersTheNearestForASlip) {
  for (const auto& [typed, meant] : {std::pair("--setp", "--step"),
                                     {"--rigde", "--ridge"},
                                     {"-ridge", "--ridge"},
                                     {"aeg", "age"},
                                     {"AGE", "age"},
                                     {"ww", "w"},
                                     {"temprture", "temperature"},
                                     {"grösse", "Größe"},
                                     {"weigt", "weight"}}) {
    const Strings known{"--step", "--ridge", "age", "w", "temperature", "Größe", "height", "weight"};
    EXPECT_EQ(suggestion(typed, known), std::string("; did you mean '") + meant + "'?");
  }
}

TEST(Suggestion, OffersNoWordThatIsMerelyShortAndNear) {
  for (const auto& [typed, other] : {std::pair("--site", "--step"),
                                     {"--from", "--prior"},
                                     {"--na", "--to"},
                                     {"x3", "x1"},
                                     {"sex", "sea"},
                                     {"state", "scale"},
                                     {"", "a"},
                                     {"年龄", "年份"}}) {
    EXPECT_EQ(suggestion(typed, Strings{other}), "") << typed;
  }
}

}  // namespace
}  // namespace fedric
