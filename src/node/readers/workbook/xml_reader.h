#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "node/readers/workbook/zip_archive.h"

struct XML_ParserStruct;

namespace fedric::readers {

/// Walks through a part of a workbook, in memory that does not grow with it:
///
///     for (const auto parent = xml.depth(); xml.next_child(parent);) {
///       if (xml.name() == "t") xml.append_text(text);
///     }
///
/// What is not visited is skipped. Names lose their prefixes, so strict and transitional files read alike. A
/// document type is refused, so no entity can be declared.
class XmlReader {
 public:
  /// Starts in the root element.
  XmlReader(const ZipArchive& archive, const std::string& member);
  XmlReader(const XmlReader&) = delete;
  XmlReader& operator=(const XmlReader&) = delete;

  /// How many elements are open.
  std::size_t depth() const { return depth_; }
  /// Enters the next child of the open element at depth `parent`, or else leaves that element and returns
  /// false. Leaving the root reads the part to its end, which checks it.
  bool next_child(std::size_t parent);
  /// Like the overload above, but skips children that are not called `name`.
  bool next_child(std::size_t parent, std::string_view name);

  /// The name and attributes of the element just entered. The views are valid until the reader moves.
  std::string_view name() const;
  /// Empty if the attribute is absent.
  std::string_view attribute(std::string_view name) const;
  bool flag(std::string_view name) const;
  /// An attribute as a whole number, or nothing if it is absent. Refuses any other text.
  std::optional<std::uint32_t> count(std::string_view name) const;

  /// Appends the text of the element just entered, and leaves it.
  void append_text(std::string& text);

  [[noreturn]] void refuse_damage(std::string_view cause) const;

 private:
  enum class Kind : char { start, end, text };
  /// A range of `bytes_`. For a start tag: its name, then attribute names and values, all NUL-terminated.
  struct Event {
    Kind kind;
    std::size_t begin, size;
  };

  void record(Kind kind, std::string_view bytes) noexcept;
  void extend(std::string_view bytes) noexcept;
  void stop(const char* fault) noexcept;
  void parse_more();
  Kind advance();
  std::string_view current() const;

  std::string file_, member_;
  std::unique_ptr<ByteReader> source_;
  std::unique_ptr<XML_ParserStruct, void (*)(XML_ParserStruct*)> parser_;
  /// The events of the last piece of input, their bytes, and how many of the events have been visited.
  std::vector<Event> events_;
  std::string bytes_;
  std::size_t visited_ = 0, depth_ = 0;
  /// The bytes that have been parsed since the last event.
  std::size_t pending_ = 0;
  bool ended_ = false;
  const char* fault_ = nullptr;
};

}  // namespace fedric::readers
