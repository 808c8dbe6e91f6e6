#include "support/refuse.h"

#include <gtest/gtest.h>

namespace fedric {
namespace {

template <typename Action>
Fault fault_of(const Action& action) {
  try {
    action();
  } catch (const std::exception& error) {
    return Fault::of(error);
  }
  return {"(no error)"};
}

TEST(Refuse, BadInputIsToldFromFailure) {
  EXPECT_THROW(refuse("{}", 1), InputError);
  EXPECT_TRUE(fault_of([] { refuse("{}", 1); }).bad_input);
  const Fault failure = fault_of([] { fail("disk {}", "full"); });
  EXPECT_EQ(failure.message, "disk full");
  EXPECT_FALSE(failure.bad_input);
  EXPECT_EQ(failure.location.text(), "");
  EXPECT_TRUE(Fault::of(std::bad_alloc()).message.starts_with("out of memory"));
}

TEST(Refuse, ALocationTellsOnlyWhatIsKnown) {
  EXPECT_EQ((Location{"a.csv"}).text(), "a.csv");
  EXPECT_EQ((Location{"a.h5", 3, true}).text(), "a.h5, row 3");
  EXPECT_EQ((Location{"a.csv", 12}).in_column("x\n").text(), "a.csv, line 12, column 'x\\x0a'");
  EXPECT_EQ(fault_of([] { refuse_about({"a.csv", 2}, "own words"); }).message, "own words");
}

TEST(Refuse, TheLocationSurvivesBeingKeptAndRaisedAgain) {
  const Fault kept = fault_of([] { refuse_at({"{a}.csv", 12, false, "x"}, "'{}' is bad", "{}"); });
  try {
    kept.at_site("north").raise();
  } catch (const InputError& error) {
    EXPECT_STREQ(error.what(), "site north: {a}.csv, line 12, column 'x': '{}' is bad");
    EXPECT_EQ(std::tuple(error.site(), error.file(), error.line(), error.column()),
              std::tuple("north", "{a}.csv", 12, "x"));
  }
  const Fault again = fault_of([] { Fault{"broke", false, {"b.csv", 1}}.raise(); });
  EXPECT_FALSE(again.bad_input);
  EXPECT_EQ(again.location.file, "b.csv");
}

}  // namespace
}  // namespace fedric
