#include "node/readers/workbook/workbook.h"

#include <filesystem>
#include <set>

#include "node/readers/formats.h"
#include "support/size_limits.h"

namespace fedric::readers {
namespace {

namespace fs = std::filesystem;

struct Relationship {
  /// The last word of its type, which strict and transitional files share.
  std::string type;
  std::string part;
};
/// Keyed by relationship ID.
using Relationships = std::map<std::string, Relationship, std::less<>>;

void check_index_size(const XmlReader& xml, std::size_t bytes) {
  if (bytes > limits::workbook_index_bytes)
    xml.refuse_damage(
        fmt::format("it lists more than the limit of {} MB", limits::workbook_index_bytes >> 20));
}

std::string relationships_part(const fs::path& part) {
  return part.parent_path() / "_rels" / (part.filename().string() + ".rels");
}

/// The relationships of `part`, or of the whole package if `part` is empty.
Relationships relationships_of(const ZipArchive& archive, const fs::path& part) {
  const fs::path folder = part.parent_path();
  XmlReader xml(archive, relationships_part(part));
  Relationships found;
  for (std::size_t bytes = 0; xml.next_child(1, "Relationship");) {
    const std::string_view id = xml.attribute("Id"), type = xml.attribute("Type");
    std::string target(xml.attribute("Target"));
    std::ranges::replace(target, '\\', '/');
    check_index_size(xml, bytes += 256 + id.size() + type.size() + folder.native().size() + target.size());
    found[std::string(id)] = {std::string(type.substr(type.rfind('/') + 1)),
                              (folder / target).lexically_normal().relative_path()};
  }
  return found;
}

/// The target of the first relationship of this type, or "".
std::string part_of(const Relationships& relationships, std::string_view type) {
  for (const auto& [id, relationship] : relationships)
    if (relationship.type == type) return relationship.part;
  return {};
}

}  // namespace

Workbook::Workbook(const File& file, std::function<void()> on_read)
    : archive_(file, std::move(on_read)),
      most_bytes_(std::clamp(limits::workbook_ratio * file.size(), limits::workbook_least_bytes,
                             limits::workbook_most_bytes)) {
  const bool has_package = archive_.has("_rels/.rels");
  if (!has_package && !archive_.has("xl/workbook.xml")) refuse_foreign_archive(name(), archive_.members());
  check_expansion(archive_.unpacked_bytes());
  const std::string part =
      has_package ? part_of(relationships_of(archive_, ""), "officeDocument") : "xl/workbook.xml";
  if (!part.ends_with(".xml")) refuse_foreign_archive(name(), archive_.members());
  read_index(part);
}

void Workbook::check_expansion(double bytes) const {
  if (bytes <= static_cast<double>(most_bytes_)) return;
  refuse_about(
      {name()},
      "{} expands to more than {} MB, which is the limit for a workbook of its size; save the sheet as CSV",
      name(), most_bytes_ >> 20);
}

std::vector<std::string> Workbook::parts_of(const Sheet& sheet, std::string_view type) const {
  if (!archive_.has(relationships_part(sheet.part))) return {};
  std::set<std::string> parts;
  for (const auto& [id, relationship] : relationships_of(archive_, sheet.part))
    if (relationship.type == type) parts.insert(relationship.part);
  return {parts.begin(), parts.end()};
}

void Workbook::read_index(const std::string& part) {
  XmlReader xml(archive_, part);
  if (xml.name() != "workbook") refuse_foreign_archive(name(), archive_.members());
  const Relationships relationships = relationships_of(archive_, part);
  std::set<std::string> parts;
  for (std::size_t bytes = 0; xml.next_child(1);) {
    if (xml.name() == "workbookPr") from_1904_ = xml.flag("date1904");
    if (xml.name() == "calcPr") awaits_calculation_ = xml.flag("fullCalcOnLoad");
    if (xml.name() != "sheets") continue;
    while (xml.next_child(2, "sheet")) {
      const std::string_view state = xml.attribute("state");
      const bool hidden = !state.empty() && state != "visible";
      const auto link = relationships.find(xml.attribute("id"));
      // Old macro modules are listed as hidden sheets with no part.
      if (link == relationships.end() && !hidden) xml.refuse_damage("a sheet has no part");
      if (link == relationships.end() || link->second.type != "worksheet") continue;
      if (!parts.insert(fold(link->second.part)).second) xml.refuse_damage("two sheets have the same part");
      Sheet& sheet =
          sheets_.emplace_back(Sheet{std::string(xml.attribute("name")), link->second.part, hidden});
      check_index_size(xml, bytes += 4096 + sheet.name.size());
      make_one_line(sheet.name);
    }
  }
  // Some writers refer to these parts and then, having nothing to put in them, leave them out.
  if (const std::string strings = part_of(relationships, "sharedStrings"); archive_.has(strings))
    read_strings(strings);
  if (const std::string styles = part_of(relationships, "styles"); archive_.has(styles)) read_styles(styles);
}

void Workbook::read_strings(const std::string& part) {
  XmlReader xml(archive_, part);
  for (std::string text; xml.next_child(1, "si"); text.clear()) {
    append_rich_text(xml, text);
    make_one_line(text);
    if (strings_.size() + text.size() + string_ends_.size() * sizeof(std::uint32_t) >
        limits::shared_string_bytes) {
      refuse_about({name()}, "{} has more shared strings than the limit of {} MB; save the sheet as CSV",
                   name(), limits::shared_string_bytes >> 20);
    }
    strings_ += text;
    string_ends_.push_back(static_cast<std::uint32_t>(strings_.size()));
  }
}

void Workbook::read_styles(const std::string& part) {
  XmlReader xml(archive_, part);
  std::map<std::uint32_t, NumberFormat> custom;
  std::vector<std::uint32_t> ids;
  while (xml.next_child(1)) {
    const bool has_styles = xml.name() == "cellXfs";
    if (!has_styles && xml.name() != "numFmts") continue;
    while (xml.next_child(2)) {
      if (custom.size() + ids.size() > limits::workbook_list)
        xml.refuse_damage(fmt::format("it has more styles than the limit of {}", limits::workbook_list));
      // AlternateContent lists variants of one style, which share a number format, so read the first.
      if (xml.name() == "AlternateContent" && !(xml.next_child(3) && xml.next_child(4))) continue;
      const std::uint32_t id = xml.count("numFmtId").value_or(0);
      if (has_styles) ids.push_back(id);
      if (!has_styles) custom[id] = custom_format(xml.attribute("formatCode"));
    }
  }
  for (const std::uint32_t id : ids)
    formats_.push_back(custom.contains(id) ? custom[id] : built_in_format(id));
}

std::optional<std::string_view> Workbook::shared_string(std::size_t index) const {
  if (index >= string_ends_.size()) return std::nullopt;
  const std::size_t begin = index == 0 ? 0 : string_ends_[index - 1];
  return std::string_view(strings_).substr(begin, string_ends_[index] - begin);
}

std::optional<NumberFormat> Workbook::format_of(std::size_t style) const {
  if (style < formats_.size()) return formats_[style];
  return style == 0 ? std::optional(NumberFormat::number) : std::nullopt;
}

void append_rich_text(XmlReader& xml, std::string& text) {
  // Phonetic guides have text too, which is no part of the string.
  for (const std::size_t string = xml.depth(); xml.next_child(string);)
    if (xml.name() == "t" || (xml.name() == "r" && xml.next_child(string + 1, "t"))) xml.append_text(text);
}

void make_one_line(std::string& text) {
  if (text.find("_x") != text.npos) {
    const auto escape_at = [&](std::size_t at) -> std::optional<std::uint32_t> {
      const std::string_view rest = std::string_view(text).substr(at);
      return rest.size() >= 7 && rest.starts_with("_x") && rest[6] == '_'
                 ? read_hexadecimal(rest.substr(2), 4)
                 : std::nullopt;
    };
    std::string plain;
    for (std::size_t at = 0; at < text.size();) {
      std::optional<std::uint32_t> code = escape_at(at);
      if (!code) {
        plain += text[at++];
        continue;
      }
      at += 7;
      // The codes are those of UTF-16.
      if (const auto low = escape_at(at); *code >> 10 == 0x36 && low && *low >> 10 == 0x37) {
        code = 0x10000 + ((*code & 0x3FF) << 10 | (*low & 0x3FF));
        at += 7;
      }
      append_utf8(plain, *code);
    }
    text = std::move(plain);
  }
  if (text.find("\r\n") != text.npos) std::erase(text, '\r');
  std::ranges::replace_if(text, [](unsigned char c) { return c < ' ' && c != '\t'; }, ' ');
}

}  // namespace fedric::readers
