// All the data here is synthetic, apart from csv-spectrum.
#include <fmt/core.h>
#include <rapidcheck.h>
#include <sys/stat.h>

#include <atomic>
#include <bit>
#include <nlohmann/json.hpp>
#include <random>
#include <sstream>

#include "node/readers/reading_text.h"
#include "support/size_limits.h"

namespace fedric::test {
namespace {

using namespace std::string_literals;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::Not;

std::string utf16(std::u16string_view text, bool big) {
  std::string bytes;
  for (const char16_t c : text)
    bytes += {static_cast<char>(big ? c >> 8 : c), static_cast<char>(big ? c : c >> 8)};
  return bytes;
}

TEST(TextLayout, OrdinaryFilesReadLikeTheCleanOne) {
  const std::vector<std::string> files{
      "x,y\n1.5,2\n-3,4\n",
      "x,y\r\n1.5,2\r\n-3,4\r\n",
      "x,y\r1.5,2\r-3,4\r",
      "x,y\r\r\n1.5,2\r\r\n-3,4\r\r\n\x1A",
      "\xEF\xBB\xBFx,y\n1.5,2\n-3,4",
      "x;y\n1,5;2\n-3;4\n",
      "x\ty\n1.5\t2\n-3\t4\n",
      "x|y\n1.5|2\n-3|4\n",
      "  x    y\n  1.5  2 \n -3 \t 4\n",
      "sep=:\nx:y\n1.5:2\n-3:4\n",
      "\"x\",\"y\"\n\"1,5\",\"2\"\n\"-3\",\"4\"\n",
      " X , y \n 1.5 , \"2\" \n\u22123,\u00A04\n",
      "y,note,x\n2,\"a,\"\"b\"\"\nc\",1.5\n4,5\" pipe,-3\n",
      "Results of the trial\n\nx,y\n1.5,2\n-3,4\n",
      "Results,,\n,,\nx,y,z\n1.5,2,0\n,,\n\n-3,4,0\n,,\n",
      "# \"draft, 2024\n# x is a dose\nx,y\n1.5,2\n# a pause, at noon\n-3,4\n",
      "# x y\n1.5 2\n-3 4\n",
      "#x,y\n1.5,2\n-3,4\n",
      "Trial results\nx y\n1.5 2\n-3 4\n",
      "x,y,,\n1.5,2,,\n-3,4\n",
      "x,y\n1.5,2,\n-3,4,\n",
      ",x,y\n0,1.5,2\n1,-3,4\n",
      "Unnamed: 0,x,y\n0,1.5,2\n1,-3,4\n",
      "\"x\" \"y\"\n\"1\" 1.5 2\n\"2\" -3 4\n",
      "x\ty\nfirst\t1.5\t2\nsecond\t-3\t4\n",
      "\"x\",\"y\"\n1.5,2\n\xEF\xBB\xBF\"x\",\"Y\"\n-3,4\n",
      "x,y,z,z\n1.5,2,inf,\xFF\n-3,4,word,\"1,234\"\n",
      "x;y;dose, mg\n1,5;2;1\n-3;4;2,5\n",
      utf16(u"\uFEFFx\ty\r\n1.5\t2\r\n-3\t4\r\n", false),
      utf16(u"\uFEFFx,y\n1.5,2\n-3,4\n", true),
      utf16(u"x,y\n1.5,2\n-3,4\n", false),
      utf16(u"x,y\n1.5,2\n-3,4\n", true),
      gzipped("x,y\n1.5,2\n-3,4\n"),
      gzipped("x,y\n1.") + gzipped("") + gzipped("5,2\n-3,4\n") + "\0\0"s,
      gzipped(utf16(u"\uFEFFx,y\n1.5,2\n-3,4\n", false)),
      repeated("# a long preamble\n", 20000) + "x,y\n1.5,2\n-3,4\n",
  };
  for (const std::string& file : files) {
    EXPECT_EQ(read(file), "1.5 2|-3 4") << printable(file.substr(0, 99));
    EXPECT_EQ(outcome(file).text, "1.5 2|-3 4")
        << "with no expected names: " << printable(file.substr(0, 99));
  }
}

TEST(TextLayout, ExpectedNamesTellTheHeaderFromWhatIsAbove) {
  EXPECT_EQ(read("Site,Leeds\nYear,2024\nx,y\n1,2\n"), "1 2");
  EXPECT_EQ(read("Dose, by patient\nx,y\n1,2\n"), "1 2");
  EXPECT_EQ(read("0,1\n5,6\n", {{"0"}, {"1"}}), "5 6");
  EXPECT_EQ(read("my dose\n1\n2\n", {{"my dose"}}), "1|2");
  EXPECT_THAT(read("yy,x\nn,1\ny,2\nn,3\n", {{"y"}}), says("no column 'y'"));
  EXPECT_THAT(read("1,y\n2,n\n", {{"y"}}), says("no header"));
  EXPECT_EQ(outcome("x\nAnn Lee\nBo Ray\n", x_level).text, "Ann Lee|Bo Ray");
  EXPECT_EQ(outcome("name,2023,2024\na,1,2\nb,3,4\n", {{"2024"}}).text, "2|4");
}

TEST(TextLayout, OptionsOverrideDetection) {
  EXPECT_EQ(read("x,y\n9,9\nx,y\n1,2\n", xy, {.skip = "2"}), "1 2");
  EXPECT_EQ(read("x~y\n1~2\n", xy, {.delimiter = "~"}), "1 2");
  EXPECT_EQ(read("1;2,5\n?;4\n", xy, {.columns = {"x", "y"}}), "1 2.5|NA 4");
  EXPECT_EQ(read("# note\nx,y\n1,2\n", xy, {.columns = {"x", "y"}}), "1 2");
  EXPECT_EQ(read("", xy, {.columns = {"x", "y"}}), "");
  EXPECT_THAT(read("1,2,3\n", xy, {.columns = {"x", "y"}}), says("line 1", "3 fields"));
  for (const ReadOptions& options : std::vector<ReadOptions>{{.delimiter = "ab"},
                                                             {.decimal = ";"},
                                                             {.encoding = "none"},
                                                             {.date_order = "dym"},
                                                             {.skip = "-1"}}) {
    EXPECT_THAT(read("x,y\n1,2\n", xy, options), says("--"));
  }
}

TEST(TextLayout, RowsAndNonRows) {
  EXPECT_EQ(read("x,y\n"), "");
  EXPECT_EQ(read("x,y\nNA,NA\n,\n1,\nNA,NA\n,\n"), "NA NA|1 NA|NA NA");
  EXPECT_EQ(read("x\n1\n\nNA\n\"\"\n2\n", just_x), "1|NA|NA|2");
  EXPECT_EQ(read("x\n1,5\n2,5\n3,5\n", just_x), "1.5|2.5|3.5");
  EXPECT_EQ(read("id,x\n#1,5\n#N/A,6\n", just_x), "5|6");
  EXPECT_EQ(read("x,y\na,1\nx,2\nx,y\nx,3\n", x_level), "a|x|x");
  EXPECT_EQ(read("x,y\n1,2\n\n3,4\n", {}), "|");
}

TEST(TextLayout, NotesSayWhatWasUnusual) {
  EXPECT_EQ(outcome("x,y\n1.5,2\n").notes, "");
  EXPECT_THAT(outcome("x,y\n1,2").notes, HasSubstr("no line end"));
  EXPECT_THAT(outcome("Title\nx,y\n1,2\n").notes, HasSubstr("header is line 2"));
  EXPECT_THAT(outcome("x;y\n1,5;2\n").notes, HasSubstr("decimal"));
  EXPECT_THAT(outcome("x;y\n1.234;2\n").notes, HasSubstr("--decimal"));
  EXPECT_THAT(outcome(",x,y\n0,1,2\n").notes, HasSubstr("1 unnamed column"));
  EXPECT_THAT(outcome("x,y\n1,2\nx,y\n").notes, HasSubstr("repeat the header"));
  EXPECT_THAT(outcome("id,x,y\na,1,2\nTotal,1,2\n").notes, HasSubstr("summary"));
}

TEST(TextErrors, NameTheLineTheCauseAndTheRemedy) {
  EXPECT_THAT(read("x,y\n1,2\n\n3,oops\n"), says("site.csv, line 4, column 'y'", "'oops'", "--na", "C(y)"));
  EXPECT_THAT(read("x,y\r1,2\r3,no\r"), says("line 3", "'no'"));
  EXPECT_THAT(read("x,y,z\r\n1,2,\"a\r\nb\"\r\n-inf,4,c\r\n"), says("line 4", "infinite"));
  EXPECT_THAT(read("x,y\n1.5,2\n1e999,2\n"), says("line 3", "infinite"));
  EXPECT_THAT(read("x,y\n1,2\n3,4,5\n6,7\n"), says("line 3", "3 fields where 2"));
  EXPECT_THAT(read("x,y,z\n1,2\n"), says("line 2", "2 fields where 3"));
  EXPECT_THAT(read("x,y\n1,5,2\n2,5,4\n2,5,6\n"), says("line 2", "3 fields where 2"));
  EXPECT_THAT(read("x,y\n1,2\n3"), says("line 3", "truncated"));
  EXPECT_THAT(read("x,y,z\n1,2,a\n3,4,\"b"), says("line 3", "quote", "truncated"));
  EXPECT_THAT(read("x,y,z\n1,2,\"a\n3,4,b\n5,6,\"c\n"), says("line 2", "quote"));
  EXPECT_THAT(read("1,2\n3,4\n"), says("no header", "--columns"));
  EXPECT_THAT(read("ann,2\nbob,4\n"), says("no header", "--columns"));
  EXPECT_THAT(read("x,y,x\n1,2,3\n"), says("site.csv", "more than one column"));
  EXPECT_THAT(read("weight,y\n1,2\n", {{"wieght"}}), says("did you mean 'weight'"));
  EXPECT_THAT(read("x,y\n2024-01-01,2\n"), says("days(x)"));
  EXPECT_THAT(read("\n \n"), says("empty"));
  EXPECT_THAT(read("PK\x03\x04rest"), says("CSV"));
  EXPECT_THAT(read("\x01\x02\x03\x04\x05"), says("not delimited text"));
  EXPECT_THAT(read(gzipped("x,y\n1,2\n").substr(0, 24)), says("truncated"));
  EXPECT_THAT(read(gzipped("x,y\n1,2\n") + "junk"), says("damaged"));
  EXPECT_THAT(read(utf16(u"x,y\n1,2\n", false) + "3"), says("truncated"));
  const Scratch scratch;
  EXPECT_THAT(read_file(scratch.path("absent"), xy).text, says("cannot open"));
  EXPECT_THAT(read_file(scratch.path(""), xy).text, says("folder"));
}

TEST(TextErrors, CanKeepCellsOut) {
  for (const char* file : {"x,y\n1,2\n3,secret\n", "secret,2\nsecret,4\n", "secret,xx\nsecret,yy\n",
                           "x,y\n1,2\nsecret", "secret,17\n1,2\n", "x,y\n1,2\n\"secret"}) {
    EXPECT_THAT(outcome(file, xy, {}, {.quote_cells = false}).text,
                AllOf(says("site.csv"), Not(HasSubstr("secret"))));
  }
  EXPECT_THAT(outcome("dose,y\n1,2\n", {{"doze"}}, {}, {.quote_cells = false}).text, says("'dose'"));
}

TEST(TextErrors, Limits) {
  const std::string long_cell(limits::line_bytes + 1, 'a');
  EXPECT_THAT(read(long_cell), says("line 1", "limit"));
  EXPECT_THAT(read("x,y,z\n" + repeated("1,2,3\n", 30000) + "1,2,\"" + long_cell + "\n"),
              says("line 30002", "limit"));
  EXPECT_THAT(read(repeated("a,", limits::file_columns) + "x\n"), says("65536 columns"));
  EXPECT_THAT(read(column({long_cell.substr(0, limits::name_bytes + 1)}), x_level), says("line 2", "limit"));
  std::string levels = "x\n";
  for (std::size_t i = 0; i <= limits::levels; ++i) levels += fmt::format("a{}\n", i);
  EXPECT_THAT(read(levels, x_level), says("line 8002", "8000 levels"));
  EXPECT_EQ(read("x,z,y\n1,\"" + repeated("a\n", 1 << 20) + "\",2\n3,b,4\n"), "1 2|3 4");
}

TEST(TextCells, Numbers) {
  EXPECT_EQ(read(column({".7", "760.", "+1", "1.0D-03", "-2E+2", "\u22121e\u22121", "1 234.5", "1'000",
                         "1,23,456.5"}),
                 just_x),
            "0.7|760|1|0.001|-200|-0.1|1234.5|1000|123456.5");
  EXPECT_EQ(read(column({"1.234", "1,234", "1.234,5", "1\u202F234,5", ",5", "1,5e3"}), just_x),
            "1234|1.234|1234.5|1234.5|0.5|1500");
  EXPECT_EQ(read(column({"1,234", "1,234,567"}), just_x), "1234|1234567");
  EXPECT_EQ(read(column({"1,234", "0,125"}), just_x), "1.234|0.125");
  EXPECT_EQ(read(column({"1.234", "2"}, ','), just_x), "1.234|2");
  for (const char* word :
       {"1D3", "1e", "1 2", "12,34,5", "--1", "+-1", "0x10", "1.2.3", "5%", ".", "-", "1,234e3x"}) {
    EXPECT_THAT(read(column({"0.5", word}), just_x), says("line 3", "not a number")) << word;
  }
  EXPECT_THAT(read(column({"1.5", "1,5"}), just_x), says("line 3", "--decimal"));
}

TEST(TextCells, ThousandsAreNeverGuessed) {
  EXPECT_THAT(read(column({"1,234", "12"}), just_x), says("line 2", "'1,234'", "--decimal"));
  EXPECT_THAT(read("x,y\n\"1,234\",2.5\n"), says("--decimal"));
  EXPECT_THAT(read("x;y\n1.234;2,5\n"), says("--decimal"));
  EXPECT_EQ(read(column({"1,234"}), just_x, {.decimal = ","}), "1.234");
  EXPECT_EQ(read(column({"1,234"}), just_x, {.decimal = "."}), "1234");
  const std::string late = "x;y\n" + repeated("1,234;1\n", 100000);
  EXPECT_TRUE(read(late + "2,5;1\n", just_x) == repeated("1.234|", 100000) + "2.5");
  EXPECT_TRUE(read(gzipped(late + "2.5;1\n"), just_x) == repeated("1234|", 100000) + "2.5");
  EXPECT_THAT(read("x\ty\n" + repeated("1.234\t1\n", 100000) + "2,5\t1\n"), says("line 100002", "--decimal"));
}

TEST(TextCells, MissingValuesAndBooleans) {
  EXPECT_EQ(read(column({"1", "", "NA", "n/a", "NaN", "null", "?", "#N/A", "\"\"", "-nan"}), just_x),
            "1" + repeated("|NA", 9));
  const ReadOptions markers{.na = {"-200", "lost", "inf"}};
  EXPECT_EQ(read(column({"-200,0", "-200", "lost", "1,5", "Inf", "-2e2"}), just_x, markers),
            "NA|NA|NA|1.5|NA|NA");
  EXPECT_EQ(read(column({"-200.0", "Na", "None", "NA"}), x_level, markers), "NA|Na|None|NA");
  EXPECT_EQ(read(column({"TRUE", "false", "Yes", "no", "TRUE"}), just_x), "1|0|1|0|1");
}

TEST(TextCells, Levels) {
  EXPECT_EQ(read(column({"1", "1.0", " a ", "+1e0", "12345678901234567891", "\"b;\"\"c\"\"\""}), x_level),
            "1|1|a|1|12345678901234567891|b;\"c\"");
  EXPECT_EQ(read(column({"1,0", "1,50"}), x_level), "1|1.5");
  EXPECT_EQ(read(column({"2.0", "3"}), {{"x"}, {"x", Role::level}}), "2 2|3 3");
}

TEST(TextCells, Kinds) {
  const Scratch scratch;
  const auto table = open_table(
      scratch.write("a", "a,b,c,d,e,f,g,h\nNA,1,T,T,12:30,u,yes,T\n,z,F,T,2024-01-01,v,No,Y\n"), {});
  std::vector<ColumnKind> kinds;
  kinds.reserve(table->columns().size());
  for (std::size_t j = 0; j < table->columns().size(); ++j) kinds.push_back(table->kind(j));
  using enum ColumnKind;
  EXPECT_THAT(kinds, ElementsAre(unknown, number, boolean, letter, time, text, boolean, text));
}

TEST(TextCells, Times) {
  // `date -u -d 2024-03-05 +%s` prints 1709596800.
  for (const char* cell : {"2024-03-05", "2024/3/5", "20240305", "5 Mar 2024", "March 5, 2024", "05-MAR-2024",
                           "2024-03-05T01:30+01:30", "2024-03-04 7:00:00 PM -0500", "20240305T000000Z"}) {
    EXPECT_EQ(read(column({cell}), x_time), "1709596800") << cell;
  }
  EXPECT_EQ(read(column({"12:30", "12:00:01.25 am", "NA", "1969-12-31"}), x_time), "45000|1.25|NA|-86400");
  EXPECT_EQ(read(column({"05/03/2024", "13.03.2024"}), x_time), "1709596800|1710288000");
  EXPECT_EQ(read(column({"3/5/2024", "3/13/2024"}), x_time), "1709596800|1710288000");
  EXPECT_THAT(read(column({"05/03/2024", "06/03/2024"}), x_time), says("line 2", "--date-order"));
  EXPECT_THAT(read(column({"13/03/2024", "03/13/2024"}), x_time), says("line 3", "--date-order"));
  EXPECT_THAT(read(column({"13/03/24"}), x_time), says("--date-order"));
  EXPECT_EQ(read(column({"05/03/2024", "5/3/24"}), x_time, {.date_order = "dmy"}), "1709596800|1709596800");
  EXPECT_EQ(read(column({"24-03-05"}), x_time, {.date_order = "ymd"}), "1709596800");
  for (const char* cell : {"2023-02-29", "25:00", "2024-03-05 10:61", "45356", "2024-03-05x"}) {
    EXPECT_THAT(read(column({"2024-01-01", cell}), x_time), says("line 3", "not a date")) << cell;
  }
}

TEST(TextCells, Encodings) {
  EXPECT_EQ(read("Gr\xF6\xDF"
                 "e,y\n1,2\n",
                 {{"größe"}}),
            "1");
  EXPECT_EQ(read("cafe\u0301,y\n1,2\n", {{"caf\u00E9"}}), "1");
  EXPECT_EQ(read("x\n\xE4\xE0\n", x_level, {.encoding = "cp1251"}), "да");
  EXPECT_EQ(read(utf16(u"\uFEFFx\n\U0001F600\n", false), x_level), "\U0001F600");
  EXPECT_THAT(read("x\na\n\xE9\n", x_level, {.encoding = "utf-8"}), says("line 3", "--encoding"));
  EXPECT_THAT(read("x\na\n\xE9\n", x_level, {.encoding = "ascii"}), says("line 3", "--encoding"));
  const Outcome late = outcome("x,y\n" + repeated("plain,1\n", 100000) + "caf\xE9 \x80,1\n", x_level);
  EXPECT_TRUE(late.text.ends_with("|café €"));
  EXPECT_THAT(late.notes, HasSubstr("--encoding"));
}

TEST(FindColumn, PrefersTheExactName) {
  const std::vector<std::string> columns{"a", "A", "Dose", "ab", "AB"};
  EXPECT_EQ(find_column(columns, "A"), 1);
  EXPECT_EQ(find_column(columns, " dose"), 2);
  EXPECT_EQ(find_column(columns, "b"), std::nullopt);
  EXPECT_THROW(find_column(columns, "Ab"), InputError);
}

TEST(TextReference, CsvSpectrum) {
  const auto folder = reference_data() / "csv-spectrum";
  if (!std::filesystem::exists(folder)) GTEST_SKIP() << folder << " is absent";
  for (const auto& entry : std::filesystem::directory_iterator(folder / "csvs")) {
    auto expected =
        nlohmann::json::parse(std::ifstream(folder / "json" / (entry.path().stem().string() + ".json")));
    for (const auto& [name, ignored] : expected.at(0).items()) {
      std::vector<std::string> cells;
      for (const auto& row : expected) {
        const std::string cell = row.at(name);
        // A level that is a number loses its leading zeros.
        cells.push_back(cell.empty() ? "NA" : cell.substr(cell.find_first_not_of('0')));
      }
      EXPECT_EQ(read_file(entry.path(), {{name, Role::level}}).text, join(cells, "|")) << entry.path();
    }
  }
}

TEST(TextReference, NumbersRoundAsStrtodDoes) {
  std::mt19937_64 random(1);
  const auto digits = [&](std::uint64_t most) {
    std::string text(random() % (most + 1), '0');
    for (std::size_t i = random() % 4; i < text.size(); ++i) text[i] = static_cast<char>('0' + random() % 10);
    return text;
  };
  std::string file = "x,y\n";
  std::vector<std::string> expected;
  for (int i = 0; i < 100000; ++i) {
    std::string cell = (i % 2 == 0 ? "-" : "") + digits(i % 5 == 0 ? 22 : 3) + std::to_string(random() % 10);
    if (i % 7 != 0) cell += "." + digits(26);
    if (i % 3 == 0) cell += fmt::format("e{}", static_cast<int>(random() % 620) - 340);
    file += cell + ",0\n";
    expected.push_back(number_text(std::strtod(cell.c_str(), nullptr)));
  }
  EXPECT_TRUE(read(file, just_x) == join(expected, "|"));
}

TEST(TextReference, WrittenTablesReadBack) {
  rc::detail::TestParams seeded;
  seeded.seed = 6;
  seeded.maxSuccess = 300;
  const auto property = [] {
    const char delimiter = *rc::gen::elementOf(",;\t| "s);
    const std::string end = *rc::gen::element("\n"s, "\r\n"s, "\r"s);
    const auto text = rc::gen::container<std::string>(rc::gen::elementOf("ab ,;|\t\"\r\n#"s));
    const auto quoted = [](const std::string& cell) {
      std::string result = "\"";
      for (const char c : cell) result.append(c == '"' ? 2 : 1, c);
      return result + '"';
    };
    std::string file = fmt::format("g{0}skipped{0}x{1}", delimiter, end);
    std::vector<std::string> rows(*rc::gen::inRange<std::size_t>(0, 20));
    for (std::string& row : rows) {
      const auto value = std::bit_cast<double>(*rc::gen::resize(100, rc::gen::arbitrary<std::uint64_t>()));
      const std::string level = "<" + *text + ">", number = std::isfinite(value) ? number_text(value) : "NA";
      file += fmt::format("{1}{0}{2}{0}{3}{4}", delimiter, quoted(level), quoted(*text), number, end);
      row = fmt::format("{} {}", level, number);
    }
    RC_ASSERT(read(file, {{"g", Role::level}, {"x"}}) == join(rows, "|"));
  };
  const auto result = rc::detail::checkTestable(property, rc::detail::TestMetadata{}, seeded);
  std::ostringstream message;
  rc::detail::printResultMessage(result, message);
  EXPECT_TRUE(result.is<rc::detail::SuccessResult>()) << message.str();
}

/// Several chunks of rows, each of two lines, whose quoted cells look like rows themselves.
class LargeText : public ::testing::TestWithParam<bool> {
 protected:
  LargeText() {
    for (int i = 0; i < 100000; ++i) {
      text += fmt::format("{},\"7,\"\"\r\n8,9,9\",{}.5\r\n", i, i % 100);
      rows.push_back(fmt::format("{} {}.5", i, i % 100));
    }
  }

  std::string write() const { return scratch.write("a", GetParam() ? gzipped(text) : text); }

  Scratch scratch;
  std::string text = "x,note,y\r\n";
  std::vector<std::string> rows;
};

TEST_P(LargeText, CursorsShareEveryRowOnce) {
  std::atomic<int> reads = 0;
  const auto table = open_table(write(), {}, {.on_read = [&] { ++reads; }});
  table->select(xy);
  std::ranges::sort(rows);
  EXPECT_TRUE(drain_together(*table, xy, 4) == rows);
  EXPECT_GT(reads, 3);
}

TEST_P(LargeText, ResumesFromAPosition) { expect_resumes(write(), xy, rows); }

TEST_P(LargeText, KnowsItsLines) {
  text += "1,a,oops\r\n";
  const auto table = open_table(write(), {});
  table->select(xy);
  const auto cursor = table->cursor();
  const auto check_lines = [&] {
    while (const Batch* batch = cursor->next()) {
      const std::size_t last = batch->rows - 1;
      EXPECT_EQ(cursor->locate(last).line, 2 + 2 * batch->values[0][last]);
    }
  };
  EXPECT_THAT(error_of(check_lines), HasSubstr("line 200002,"));
}

INSTANTIATE_TEST_SUITE_P(PlainAndGzipped, LargeText, ::testing::Bool());

class Pipe : public ::testing::Test {
 protected:
  Pipe() { mkfifo(path.c_str(), 0600); }

  Scratch scratch;
  std::string path = scratch.path("pipe");
};

TEST_F(Pipe, IsReadOnceToItsEnd) {
  const std::jthread writer([&] { std::ofstream(path) << gzipped("x,y\n" + repeated("1,2\n", 300000)); });
  const auto table = open_table(path, {});
  EXPECT_FALSE(table->rereadable());
  table->select(xy);
  EXPECT_TRUE(drain_together(*table, xy, 2) == std::vector<std::string>(300000, "1 2"));
}

TEST_F(Pipe, LiveRowsComeAsTheyArrive) {
  std::fstream writer(path);
  writer << "# logger\nTitle\nx,y\n1,2\n3," << std::flush;
  const auto table = open_table(path, {}, {.live = true, .on_wait = [] { return false; }, .expected = {"y"}});
  table->select(xy);
  const auto cursor = table->cursor();
  EXPECT_EQ(row_text(*cursor, *cursor->next(), 0, xy), "1 2");
  writer << "4\n5,6\n7,oops\n8,9\n" << std::flush;
  const Batch* batch = cursor->next();
  ASSERT_EQ(batch->rows, 2);
  EXPECT_EQ(row_text(*cursor, *batch, 0, xy), "3 4");
  EXPECT_THAT(error_of([&] { cursor->next(); }), HasSubstr("line 7"));
}

TEST_F(Pipe, GivingUpDropsTheIncompleteLine) {
  for (const bool live : {false, true}) {
    std::fstream writer(path);
    writer << "x,y\n1,2\n3,4" << std::flush;
    EXPECT_EQ(read_file(path, xy, {}, {.live = live, .on_wait = [] { return false; }}).text, "1 2");
  }
}

}  // namespace
}  // namespace fedric::test
