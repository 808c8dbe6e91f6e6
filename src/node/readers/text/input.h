#pragma once

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "node/readers/notes.h"
#include "node/readers/table.h"
#include "support/files.h"

namespace fedric::readers {

/// A stream of bytes.
class ByteReader {
 public:
  virtual ~ByteReader() = default;

  /// Waits for at least one byte, and returns what is there. Returns 0 at the end.
  virtual std::size_t read(std::span<char> out) = 0;
  /// True if `on_wait` ended the input, which may then stop anywhere.
  virtual bool stopped() const { return false; }
};

/// An open file, pipe or standard input.
class File {
 public:
  explicit File(const std::string& path);

  const std::string& path() const { return path_; }
  /// The file's name in messages.
  const std::string& name() const { return name_; }
  int descriptor() const { return descriptor_.get(); }
  /// True if the file can be opened again and read at any offset.
  bool regular() const { return regular_; }
  std::uint64_t size() const { return size_; }

  /// Fills `out`, unless the file ends first. Returns the bytes read. Any thread may call it.
  std::size_t read_at(std::uint64_t offset, std::span<char> out) const;
  bool holds_at(std::uint64_t offset, std::string_view bytes) const;
  bool starts_with(std::string_view bytes) const { return holds_at(0, bytes); }

  /// If set, starts a stream of UTF-8 text that `open_stream` gives in place of the file's bytes.
  std::function<std::unique_ptr<ByteReader>()> as_text;
  /// If above 0, `open_stream` ends the text after this line.
  std::uint64_t last_line = 0;
  /// Notes made before the table was opened. The table's own notes follow these.
  Notes notes;

 private:
  std::string path_, name_;
  Descriptor descriptor_;
  bool regular_ = false;
  std::uint64_t size_ = 0;
};

/// A file's text, inflated and in UTF-8 (or in an unmarked code page, which is converted cell by cell).
struct Text {
  std::unique_ptr<ByteReader> stream;
  /// True if the stream is the bytes of a regular file, which can be read at any offset instead.
  bool direct = false;
  /// The encoding, if it was detected and is not UTF-8.
  std::string detected;
};

Text open_stream(const std::shared_ptr<File>& file, const std::string& encoding, const ReadContext& context);

bool is_utf8(std::string_view text);
bool names_utf8(std::string_view encoding);
std::string from_windows_1252(std::string_view text);
/// Appends a code point as UTF-8, or U+FFFD if it is invalid.
void append_utf8(std::string& text, std::uint32_t code);
/// Parses all of `text` as a whole number with no sign. Nothing if it is anything else, or too large.
template <typename Unsigned = std::uint32_t>
std::optional<Unsigned> read_count(std::string_view text, int base = 10) {
  const char *const first = std::to_address(text.begin()), *const last = first + text.size();
  Unsigned value = 0;
  const auto [stop, error] = std::from_chars(first, last, value, base);
  return error == std::errc() && stop == last ? std::optional(value) : std::nullopt;
}

/// Parses the first `digits` characters as hexadecimal. Nothing if there are fewer, or one is not a digit.
std::optional<std::uint32_t> read_hexadecimal(std::string_view text, std::size_t digits);

}  // namespace fedric::readers
