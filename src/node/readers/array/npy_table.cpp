#include <bit>

#include "node/readers/array/array.h"
#include "node/readers/array/python_text.h"
#include "node/readers/cells/numbers.h"
#include "node/readers/formats.h"
#include "support/size_limits.h"

namespace fedric::readers {
namespace {

/// The subset of Python literals that a .npy header uses. A dictionary's `items` alternate keys and values.
struct Literal {
  std::string text;
  std::vector<Literal> items;
  bool is_list = false;
};

[[noreturn]] void refuse_header(const std::string& file) {
  refuse("{} has a damaged or truncated NumPy header; save it again", file);
}

Literal parse_literal(const std::string& file, std::string_view& text, int depth = 0) {
  const auto skip_punctuation = [&] {
    text.remove_prefix(std::min(text.find_first_not_of(" ,:\n"), text.size()));
    if (text.empty() || depth > 16) refuse_header(file);
  };
  skip_punctuation();
  Literal literal;
  // Python 2 writes a Unicode string with the prefix u.
  if (text.starts_with("u'") || text.starts_with("u\"")) text.remove_prefix(1);
  const char first = text.front();
  if (first == '(' || first == '[' || first == '{') {
    literal.is_list = true;
    text.remove_prefix(1);
    for (skip_punctuation(); text.find_first_of(")]}") != 0; skip_punctuation())
      literal.items.push_back(parse_literal(file, text, depth + 1));
    text.remove_prefix(1);
  } else if (first == '\'' || first == '"') {
    std::size_t at = 1;
    while (at < text.size() && text[at] != first) at += text[at] == '\\' ? 2 : 1;
    literal.text = from_python_escapes(text.substr(1, at - 1));
    text.remove_prefix(std::min(at + 1, text.size()));
  } else {
    literal.text = text.substr(0, text.find_first_of(" ,:)]}", 1));
    text.remove_prefix(literal.text.size());
  }
  return literal;
}

class NpyHeader {
 public:
  explicit NpyHeader(const File& file) : file_(file.name()) {
    std::array<char, 12> start{};
    if (file.read_at(0, start) < start.size()) refuse_header(file_);
    const int version = static_cast<unsigned char>(start[6]);
    if (version < 1 || version > 3) refuse("{} has NumPy format {}, which is not known", file_, version);
    const std::size_t begin = version == 1 ? 10 : 12;
    std::size_t length = 0;
    for (std::size_t at = begin; at-- > 8;) length = length << 8 | static_cast<unsigned char>(start[at]);
    if (length > limits::line_bytes / 4) refuse_header(file_);
    std::string text(length, '\0');
    if (file.read_at(begin, text) < length) refuse_header(file_);
    if (version < 3) text = from_windows_1252(text);
    std::string_view rest = text;
    entries_ = parse_literal(file_, rest);
    data_offset = begin + length;
  }

  Array describe(std::vector<std::string>& notes) {
    const Literal& shape = entry("shape");
    const Literal& type = entry("descr");
    const std::size_t rank = shape.items.size();
    if (rank < 1 || rank > 2 || (type.is_list && rank == 2 && count(shape.items[1]) != 1))
      refuse("{} holds an array of {}; a table has rows and columns", file_, counted(rank, "dimension"));
    Array array{count(shape.items[0])};
    if (type.is_list) {
      add_members(type, "", array, notes);
      return array;
    }
    Element element;
    if (!read_type(type.text, element))
      refuse("{} holds values of type '{}'; convert them to numbers or strings", file_, printable(type.text));
    const std::uint64_t width = rank == 2 ? count(shape.items[1]) : 1;
    const bool by_column = entry("fortran_order").text == "True";
    add_matrix(file_, array, {"X", element}, width, by_column);
    if (rank == 2 && width == 1) array.fields.front().name = "X[0]";
    lanes = by_column ? width : 1;
    array.row_bytes = element.size * (by_column ? 1 : width);
    return array;
  }

  bool has_names() const { return entry("descr").is_list; }

  std::size_t data_offset = 0, lanes = 1;

 private:
  const Literal& entry(std::string_view key) const {
    for (std::size_t i = 0; i + 1 < entries_.items.size(); i += 2)
      if (entries_.items[i].text == key) return entries_.items[i + 1];
    refuse_header(file_);
  }

  std::uint64_t count(const Literal& literal) const {
    std::uint64_t value = 0;
    const char* const text = literal.text.data();
    if (std::from_chars(text, text + literal.text.size(), value).ec != std::errc()) refuse_header(file_);
    return value;
  }

  /// Parses a NumPy type code. Returns false if the type cannot be a column, but sets the size even then.
  bool read_type(std::string_view code, Element& element) const {
    if (code.size() < 2) refuse_header(file_);
    if (code[1] == 'O') refuse("{} holds Python objects; convert them to numbers or strings", file_);
    const std::uint64_t size = count({std::string(code.substr(2))});
    if (size > limits::line_bytes) refuse_header(file_);
    element.size = code[1] == 'U' ? 4 * size : size;
    element.swapped = code[0] == (std::endian::native == std::endian::little ? '>' : '<');
    using enum Element::Type;
    constexpr std::string_view letters = "fiubMSU";
    constexpr std::array types{real, integer, natural, boolean, instant, text, utf32};
    if (letters.find(code[1]) == letters.npos) return false;
    element.type = types[letters.find(code[1])];
    if (element.is_text()) return size > 0;
    if (element.type == instant)
      return code.substr(2).starts_with("8[") && code.ends_with(']') &&
             set_time_unit(code.substr(4, code.size() - 5), element);
    if (element.type == real) return size == 2 || size == 4 || size == 8 || size == sizeof(long double);
    return std::has_single_bit(size) && size <= 8;
  }

  void add_members(const Literal& members, const std::string& prefix, Array& array,
                   std::vector<std::string>& notes) {
    for (const Literal& member : members.items) {
      if (member.items.size() < 2) refuse_header(file_);
      const Literal& label = member.items[0];
      const std::string name = prefix + (label.items.empty() ? label.text : label.items.back().text);
      std::uint64_t width = 1;
      for (const Literal& extent : member.items.size() > 2 ? member.items[2].items : std::vector<Literal>()) {
        width *= count(extent);
        if (std::max(width, count(extent)) > limits::line_bytes) refuse_header(file_);
      }
      if (member.items[1].is_list) {
        if (width != 1)
          refuse("{}: '{}' is an array of records; store its parts as fields", file_, printable(name));
        add_members(member.items[1], name + "/", array, notes);
        continue;
      }
      Element element;
      if (read_type(member.items[1].text, element)) {
        add_matrix(file_, array, {name, element, 0, array.row_bytes}, width, false);
      } else if (name != prefix) {
        notes.push_back(fmt::format("Left out '{}', which holds neither numbers nor text.", printable(name)));
      }
      array.row_bytes += width * element.size;
      if (array.row_bytes > limits::line_bytes) refuse_header(file_);
    }
  }

  std::string file_;
  Literal entries_;
};

}  // namespace

std::unique_ptr<Table> open_npy(const std::shared_ptr<File>& file, const ReadOptions& options,
                                const ReadContext& context) {
  NpyHeader header(*file);
  std::vector<std::string> notes;
  std::vector<Array> arrays{header.describe(notes)};
  Array& array = arrays.front();
  if (!options.columns.empty() && !header.has_names()) {
    if (options.columns.size() != array.fields.size())
      refuse("{} has {} but --columns names {}", file->name(), counted(array.fields.size(), "column"),
             options.columns.size());
    for (std::size_t j = 0; j < array.fields.size(); ++j) array.fields[j].name = options.columns[j];
  }
  array.open = [file, offset = header.data_offset, rows = array.rows, bytes = array.row_bytes,
                lanes = header.lanes] { return file_storage(file, offset, rows, bytes, lanes); };
  // A truncated file is refused even if no column is selected.
  array.open();
  const std::uint64_t end = header.data_offset + array.rows * array.row_bytes * header.lanes;
  if (file->holds_at(end, npy_signature)) {
    refuse(
        "{} holds several arrays, saved one after another; join them into one, or save each to a file of its "
        "own",
        file->name());
  }
  if (end < file->size()) notes.emplace_back("The file goes on after its array; the rest was not read.");
  return array_table(*file, std::move(arrays), notes, options, context);
}

}  // namespace fedric::readers
