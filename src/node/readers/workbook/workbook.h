#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "node/readers/workbook/number_formats.h"
#include "node/readers/workbook/xml_reader.h"

namespace fedric::readers {

struct Sheet {
  std::string name;
  /// The path of the sheet's XML within the archive.
  std::string part;
  bool hidden = false;
};

/// An .xlsx file, with all that its sheets refer to.
class Workbook {
 public:
  /// Refuses a zip archive of another kind, saying which, and a workbook that would unpack past its limit.
  Workbook(const File& file, std::function<void()> on_read);

  const std::string& name() const { return archive_.name(); }
  const ZipArchive& archive() const { return archive_; }
  /// The worksheets, in the order of their tabs.
  const std::vector<Sheet>& sheets() const { return sheets_; }
  bool from_1904() const { return from_1904_; }
  /// True if the workbook asks to be recalculated on load, so its formulas may hold zeros as placeholders.
  bool awaits_calculation() const { return awaits_calculation_; }

  std::optional<std::string_view> shared_string(std::size_t index) const;
  /// Nothing if there is no such style.
  std::optional<NumberFormat> format_of(std::size_t style) const;

  /// The parts of one type, such as "table", that belong to a sheet.
  std::vector<std::string> parts_of(const Sheet& sheet, std::string_view type) const;

  /// Refuses the workbook if it has expanded to more than its limit.
  void check_expansion(double bytes) const;

 private:
  void read_index(const std::string& part);
  void read_strings(const std::string& part);
  void read_styles(const std::string& part);

  ZipArchive archive_;
  std::uint64_t most_bytes_;
  std::vector<Sheet> sheets_;
  bool from_1904_ = false, awaits_calculation_ = false;
  /// The shared strings end to end, and where each ends.
  std::string strings_;
  std::deque<std::uint32_t> string_ends_;
  std::vector<NumberFormat> formats_;
};

/// Appends the string that `xml` has just entered, which may be in several runs, and leaves it.
void append_rich_text(XmlReader& xml, std::string& text);

/// Undoes escapes such as _x000D_, and makes a space of each line end and other control character.
void make_one_line(std::string& text);

}  // namespace fedric::readers
