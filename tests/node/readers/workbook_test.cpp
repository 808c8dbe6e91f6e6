// All the data here is synthetic. test_workbook.py checks the workbooks of independent writers.
#include <fmt/core.h>
#include <zip.h>

#include <map>

#include "node/readers/reading.h"

namespace fedric::test {
namespace {

class LongSheet : public ::testing::Test {
 protected:
  /// Each row has a number, and a date in text. Only the last date shows that the day comes first.
  LongSheet() {
    const auto text = [](std::string_view cell) { return fmt::format("<c t='str'><v>{}</v></c>", cell); };
    std::string sheet = "<worksheet><sheetData><row>" + text("x") + text("t") + "</row>";
    for (int i = 1; i <= length; ++i) {
      sheet += fmt::format("<row><c><v>{}</v></c>{}</row>", i / 8.0,
                           text(i < length ? "02/01/1970" : "13/01/1970"));
      rows.push_back(fmt::format("{} {}", i / 8.0, i < length ? 86400 : 12 * 86400));
    }
    const std::map<std::string, std::string> members{
        {"xl/workbook.xml", "<workbook><sheets><sheet name='a' id='1'/></sheets></workbook>"},
        {"xl/_rels/workbook.xml.rels", "<a><Relationship Id='1' Type='worksheet' Target='a.xml'/></a>"},
        {"xl/a.xml", sheet + "</sheetData></worksheet>"}};
    zip_t* const archive = zip_open(path.c_str(), ZIP_CREATE, nullptr);
    for (const auto& [name, xml] : members)
      zip_file_add(archive, name.c_str(), zip_source_buffer(archive, xml.data(), xml.size(), 0), 0);
    EXPECT_EQ(zip_close(archive), 0);
  }

  static constexpr int length = 90000;
  Scratch scratch;
  std::string path = scratch.path("a.xlsx");
  Variables variables{{"x"}, {"t", Role::time}};
  std::vector<std::string> rows;
};

TEST_F(LongSheet, ResumesWhereItPaused) { expect_resumes(path, variables, rows); }

TEST_F(LongSheet, IsSharedByThreadsThatLookAhead) {
  const auto table = open_table(path, {});
  EXPECT_TRUE(table->rereadable());
  table->select(variables);
  std::ranges::sort(rows);
  EXPECT_TRUE(drain_together(*table, variables, 3) == rows);
}

}  // namespace
}  // namespace fedric::test
