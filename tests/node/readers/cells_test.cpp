// What cells mean, and the kinds of columns. All the data here is synthetic.
#include <sys/stat.h>

#include "node/readers/cells/quantities.h"
#include "node/readers/reading_text.h"

namespace fedric::test {
namespace {

using ::testing::HasSubstr;
using ::testing::Not;
using enum ColumnKind;

/// The first guess and the whole answer for the column x.
std::pair<ColumnKind, ColumnKind> kinds(std::string_view file) {
  const Scratch scratch;
  const auto table = open_table(scratch.write("a", file), {});
  return {table->kind(0), table->whole_kind(0)};
}

TEST(Quantities, AreToldFromCodes) {
  for (const char* cell :
       {"1.5",     "<0.5",        "≥ 100",    "< 0,5 mg/L", "<LOD",  "n.d.", "BDL", "$10.00",
        "$-",      "($1,200.50)", "-£3",      "12,50 €",    "EUR 5", "5 mg", "5mg", "45%",
        "37.2 °C", "3 µg/m³",     "1.2e3 Pa", "2 years",    "12 V",  "１２"}) {
    EXPECT_TRUE(readers::reads_as_quantity(cell)) << cell;
  }
  for (const char* cell : {"", "$", "<", "1a", "2B", "4WD", "3rd", "3 Series", "1.6 TDI", "2.0T", "18-65",
                           "65+", "1990s", "5pm", "CAD001", "A4", "<none>", "4 door", "-"}) {
    EXPECT_FALSE(readers::reads_as_quantity(cell)) << cell;
  }
}

TEST(Quantities, OneUnitIsReadWithANote) {
  EXPECT_THAT(expecting(column({" $-   ", "$10.00", "($1,200.50)", "-$3", "$ (4.00)", "0", "NA"}), just_x),
              gives("0|10|-1200.5|-3|-4|0|NA", "amounts in '$'"));
  EXPECT_THAT(expecting(column({"1.234,5 €", "- €", "2,5€"}), just_x), gives("1234.5|0|2.5", "'€'"));
  EXPECT_THAT(expecting(column({"45%", "0.5 %"}), just_x), gives("45|0.5", "percentages"));
  EXPECT_EQ(read(column({"1 year", "2 years", "-9"}), just_x, {.na = {"-9"}}), "1|2|NA");
  EXPECT_THAT(read(column({"$1,234", "$12"}), just_x), says("--decimal"));
}

TEST(Quantities, MixedUnitsAreRefusedInAnyOrder) {
  EXPECT_THAT(read(column({"5 mg", "2 g"}), just_x), says("line 3", "'2 g'", "'mg'"));
  EXPECT_THAT(read(column({"$5", "€5"}), just_x), says("line 3", "currency"));
  EXPECT_THAT(read(column({"5%", "0.5"}), just_x), says("line 3", "no unit"));
  EXPECT_THAT(read(column({"0.5", "5%"}), just_x), says("line 3", "unit"));
  EXPECT_THAT(read(column({"1a", "2a"}), just_x), says("line 2", "not a number"));
  const std::string late = "x;y\n" + repeated(";1\n", 1500);
  EXPECT_EQ(read(late + "5 mg;1\n6 mg;1\n", just_x), repeated("NA|", 1500) + "5|6");
  EXPECT_THAT(read(late + "5 mg;1\n6;1\n", just_x), says("line 1502", "unit"));
  EXPECT_THAT(read(late + "6;1\n5 mg;1\n", just_x), says("line 1503", "unit"));
}

TEST(Quantities, CensoredCellsAreRefused) {
  const std::string file = column({"0.6", "<0.5", "<0.5"});
  EXPECT_THAT(read(file, just_x), says("line 3", "detection limit", "--na '<0.5'"));
  EXPECT_EQ(read(file, just_x, {.na = {"<0.5"}}), "0.6|NA|NA");
}

TEST(Quantities, FullWidthDigits) {
  EXPECT_EQ(read(column({"１２", "－３．５", "4"}), just_x), "12|-3.5|4");
  EXPECT_EQ(read(column({"２０２４／３／５"}), x_time), "1709596800");
  EXPECT_EQ(read(column({"１", "２"}), x_level), "１|２");
}

TEST(Kinds, DependOnlyOnCounts) {
  const std::vector<std::pair<std::vector<std::string>, ColumnKind>> cases{
      {{"0.6", "<0.5", "<LOD", "n.d."}, number},
      {{"$-", "$10.00", "$20.00"}, number},
      {{"5 mg", "2 g", "lost"}, number},
      {{"1", ".", "."}, number},
      {{"<0.5", "<0.2", ">100"}, unknown},
      {{"<18", "18-65", ">65"}, text},
      {{"0", "1-5", ">5"}, text},
      {{"<=50K", ">50K"}, text},
      {{"ND", "ND", "SD"}, text},
      {{"911", "Golf", "Polo"}, text},
      {{"1A", "1B", "2A"}, text},
      {{"yes", "no", "maybe"}, text}};
  for (auto [cells, kind] : cases) {
    std::ranges::sort(cells);
    do {
      const std::string file = "x;y\n" + join(cells, ";1\n") + ";1\n";
      EXPECT_EQ(kinds(file), std::pair(kind, kind)) << file;
    } while (std::ranges::next_permutation(cells).found);
  }
}

TEST(Kinds, LookPastMissingCells) {
  const std::string file = "x,y\n" + repeated(",1\nNA,1\n", 60000) + "a,1\nb,1\n";
  EXPECT_EQ(kinds(file), std::pair(text, text));
  EXPECT_EQ(kinds(gzipped(file)), std::pair(text, text));
  EXPECT_EQ(kinds("x,y\n" + repeated(",1\n", 2000)), std::pair(unknown, unknown));

  const Scratch scratch;
  const std::string path = scratch.path("pipe");
  mkfifo(path.c_str(), 0600);
  const std::jthread writer([&] { std::ofstream(path) << file; });
  const auto table = open_table(path, {});
  EXPECT_EQ(table->whole_kind(0), text);
  table->select(x_level);
  EXPECT_EQ(drain(*table->cursor(), x_level).size(), 120002);
}

TEST(Kinds, TheWholeFileOutranksItsStart) {
  EXPECT_EQ(kinds("x,y\n" + repeated("yes,1\nno,1\n", 600) + "unsure,1\n"), std::pair(boolean, text));
  EXPECT_EQ(kinds("x,y\n" + repeated("911,1\n", 1000) + repeated("Golf,1\n", 1001)), std::pair(number, text));
  EXPECT_EQ(kinds("x,y\n" + repeated("lost,1\n", 1000) + repeated("2.5,1\n", 1001)), std::pair(text, number));
  EXPECT_EQ(kinds("x,y\n" + repeated("yes,1\nno,1\n", 600) + "Total,1200\n"), std::pair(boolean, boolean));
}

TEST(Levels, SpellingsOfOneValue) {
  const std::string codes = column({"\"2.1\"", "\"2.10\"", "2.2"});
  EXPECT_THAT(expecting(codes, x_level), gives("2.1|2.1|2.2", "'2.1' and '2.10'", "--exact-levels"));
  EXPECT_THAT(expecting(codes, x_level, {.exact_levels = "true"}), gives_silently("2.1|2.10|2.2"));
  EXPECT_THAT(expecting(column({"TRUE", "1"}), x_level), gives("TRUE|1", "'1' and 'TRUE' are two levels"));
  EXPECT_THAT(expecting(column({"1000", "1,000"}), x_level),
              gives("1000|1,000", "'1000' and '1,000' are two"));
  EXPECT_THAT(expecting(column({"01", " 01 ", "2.0"}), x_level), gives_silently("1|1|2"));
}

TEST(Levels, MarkersOfMissingValues) {
  const std::string regions = "x,y\n\"EU\",NA\n\"NA\",1\n";
  const Variables both{{"x", Role::level}, {"y"}};
  EXPECT_THAT(expecting(regions, both).notes, HasSubstr("--keep-level NA"));
  const Scratch scratch;
  const auto table = open_table(scratch.write("a", regions), {.keep_level = {"NA"}});
  table->select(both);
  const auto cursor = table->cursor();
  EXPECT_TRUE(std::isnan(cursor->next()->values[1][0]));
  EXPECT_THAT(cursor->levels(0), ::testing::ElementsAre("EU", "NA"));
  EXPECT_THAT(expecting(column({"1", "."}), x_level), gives("1|.", "--na '.'"));
  EXPECT_THAT(expecting(column({"1", "."}), x_level, {.na = {"."}}), gives_silently("1|NA"));
}

TEST(Times, WithPoints) {
  EXPECT_EQ(read(column({"10.11.12", "01.00.00", "00.00.00"}), x_time), "36672|3600|0");
  EXPECT_EQ(read(column({"10.11.12", "18.00.00"}), x_time, {.date_order = "dmy"}), "36672|64800");
  EXPECT_EQ(read(column({"2024-03-05 00.00.30"}), x_time), "1709596830");
  EXPECT_EQ(read(column({"05.03.24"}), x_time, {.date_order = "dmy"}), "1709596800");
  EXPECT_THAT(read(column({"05.03.24", "00.00.00"}), x_time), says("line 2", "--date-order"));
  EXPECT_THAT(read(column({"01.00.00", "31.03.24"}), x_time, {.date_order = "dmy"}), says("line 3"));
  EXPECT_THAT(read(column({"14.30"}), x_time), says("not a date"));
}

TEST(Cells, CanBeKeptOutOfMessages) {
  const std::vector<std::pair<std::string, Variables>> cases{
      {column({"77 kg", "77 lb"}), just_x}, {column({"77 kg", "77"}), just_x},
      {column({"77 kg"}), just_x},          {column({"1", "<77"}), just_x},
      {column({"77", "77.0"}), x_level},    {column({"77000", "77,000"}), x_level}};
  for (const auto& [file, variables] : cases) {
    const Outcome found = expecting(file, variables, {}, false);
    const std::string told =
        found.notes.empty() ? found.text.substr(found.text.find("site.csv")) : found.notes;
    EXPECT_THAT(told, AllOf(HasSubstr("'x'"), Not(HasSubstr("77")), Not(HasSubstr("kg")))) << file;
  }
}

}  // namespace
}  // namespace fedric::test
