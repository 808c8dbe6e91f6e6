#include "support/toml.h"

#include <gmock/gmock.h>

#include "support/support.h"

namespace fedric::test {
namespace {

using testing::StartsWith;

std::string times(std::size_t count, const std::string& text) {
  std::string result;
  while (count-- > 0) result += text;
  return result;
}

std::string refusal(const std::string& text) {
  return error_of([&] { parse_toml("job.toml", text); });
}

TEST(Toml, EveryKindOfDepthIsRefusedWithItsLine) {
  const std::string key = times(200000, "a.") + "a", some = times(12, "a.") + "a";
  for (const std::string& text :
       {key + " = 1", '[' + key + ']', "[[" + key + "]]", "x = {" + key + " = 1}",
        times(200000, "\"a\" . 'b' . ") + "c = 1", "x = " + times(200000, "["),
        "x = " + times(200000, "{a = "), "x = " + times(20, '{' + some + " = ") + '1' + times(20, "}"),
        R"(x = {s = """a"""", t = '\', )" + key + " = 1}"}) {
    EXPECT_THAT(refusal("# it's line 1\n" + text),
                StartsWith("job.toml, line 2: keys, tables and arrays are nested"));
  }
  EXPECT_EQ(refusal(times(toml_depth - 1, "a.") + "a = 1"), "(no error)");
  EXPECT_NE(refusal(times(toml_depth, "a.") + "a = 1"), "(no error)");
}

TEST(Toml, StringsCommentsAndNumbersAreNotDepth) {
  const std::string noise = times(100, ".[{é");
  const toml::table table =
      parse_toml("job.toml", "\uFEFF# " + noise + "\na = \"\\\"" + noise + "\"\nb = '''\n'" + noise +
                                 "'''''\nc = [" + times(300000, "0.5, ") + "]");
  EXPECT_EQ(table["a"].value_or(std::string()), '"' + noise);
  EXPECT_EQ(table["b"].value_or(std::string()), '\'' + noise + "''");
  EXPECT_EQ(table["c"].as_array()->size(), 300000U);
}

TEST(Toml, TheNumberOfTablesIsBounded) {
  EXPECT_THAT(refusal(times(300000, "[[a]]\n")), StartsWith("job.toml, line 200001: there are more than"));
}

TEST(Toml, MalformedTextIsRefusedWithItsPlace) {
  for (const std::string text : {"= 2", "[#", "[[\n", "b = [}]", "größe = 1", "b = \"\"\"\\ é\"\"\"",
                                 "b = 'x", "a = 2", "b = 1979-05-27T"}) {
    try {
      parse_toml("job.toml", "a = 1\n" + text);
      ADD_FAILURE() << text;
    } catch (const InputError& error) {
      EXPECT_EQ(error.file(), "job.toml");
      EXPECT_EQ(error.line(), 2) << text;
    }
  }
}

}  // namespace
}  // namespace fedric::test
