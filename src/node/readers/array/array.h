#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "node/readers/array/coding.h"
#include "node/readers/text/input.h"

namespace fedric::readers {

/// How one value is stored.
struct Element {
  enum class Type {
    real,
    integer,
    natural,
    boolean,
    instant,  ///< NumPy's datetime64: a count of ticks since 1970
    text,     ///< bytes, padded with zeros
    utf32,
    pointer,  ///< a C string that HDF5 allocated
    index,    ///< an integer that points into `texts`, or -1 for a missing value
  };

  Type type = Type::real;
  std::size_t size = sizeof(double);
  /// True if the byte order is not this machine's.
  bool swapped = false;
  /// An instant is ticks * seconds_per_tick / ticks_per_second.
  double seconds_per_tick = 1, ticks_per_second = 1;
  /// The names of an enumeration's values.
  std::shared_ptr<const std::map<double, std::string>> labels;
  std::shared_ptr<const std::vector<std::string>> texts;
  /// True for half precision that HDF5 has widened.
  bool was_half = false;

  bool is_text() const {
    return type == Type::text || type == Type::utf32 || type == Type::pointer || type == Type::index;
  }
  bool is_single() const { return type == Type::real && size == sizeof(float); }
  /// See Table::digits.
  int digits() const {
    return type != Type::real || size >= sizeof(double) ? double_digits : size == 4 && !was_half ? 24 : 11;
  }
  bool is_native_double() const { return type == Type::real && size == sizeof(double) && !swapped; }
};

/// Sets the tick length of `element` from a NumPy time unit, such as "ns". False if the unit is unknown.
bool set_time_unit(std::string_view unit, Element& element);
/// Converts `out.size()` values that lie `stride` bytes apart.
void read_numbers(const Element& element, const char* bytes, std::size_t stride, std::span<double> out);

inline double read_value(const Element& element, const char* bytes) {
  double value = 0;
  read_numbers(element, bytes, 0, {&value, 1});
  return value;
}
/// Throws BadCell for a code that has no text.
std::string read_text(const Element& element, const char* bytes);
/// Rounds `value` to the precision of a real element, so that --na -999.9 matches in single precision.
inline double as_stored(const Element& element, double value) {
  return round_to_digits(value, element.digits());
}

/// The bytes of an array's rows. Any thread may read them.
class Storage {
 public:
  virtual ~Storage() = default;

  /// Copies `count` rows of one lane, from row `first`.
  virtual void read(std::size_t lane, std::uint64_t first, std::size_t count, char* out) const = 0;
  /// Frees what the pointers in the result of `read` point to.
  virtual void release(std::size_t /*count*/, char* /*bytes*/) const {}
  /// True if small reads cost no more than large ones.
  virtual bool direct() const { return false; }
};

/// A column of an array: the element at `offset` in each row of one lane.
struct Field {
  std::string name;
  Element element;
  std::size_t lane = 0, offset = 0;
  /// How to decode the stored values. Null if they need no decoding.
  std::shared_ptr<const Coding> coding;
  /// The sort key for the table's columns. Ties keep the order of their arrays.
  std::size_t place = 0;
  /// The unit that the file gives its numbers, or "".
  std::string unit;

  /// The binary digits of its values once they are decoded.
  int digits() const {
    return !coding || !coding->packed() ? element.digits() : coding->single ? 24 : double_digits;
  }
};

/// Like `read_text`, but returns "" for the field's missing-value text.
std::string read_cell(const Field& field, const char* bytes);

/// Columns that are stored together. A lane is a sequence of rows that can be read by itself: a row-major
/// array has one lane with all the columns, and a column-major array has one lane per column.
struct Array {
  std::uint64_t rows = 0;
  std::size_t row_bytes = 0;
  std::vector<Field> fields;
  /// Throws InputError if any of the data is absent. Called only for an array that is used.
  std::function<std::unique_ptr<Storage>()> open;
  /// Identifies the NetCDF dimension that the rows run along, or 0 if there is none.
  std::uint64_t dimension = 0;
};

/// A column that is an error only if it is selected.
Array faulty_column(const std::string& file, const std::string& name, const std::string& cause);

/// Adds the `width` columns of a matrix, named name[0], name[1], ..., or just `name` if there is only one.
void add_matrix(const std::string& file, Array& array, const Field& first, std::uint64_t width,
                bool by_column);

/// Storage for an array whose lanes are consecutive in a file from `offset`. Refuses a truncated file.
std::unique_ptr<Storage> file_storage(const std::shared_ptr<File>& file, std::uint64_t offset,
                                      std::uint64_t rows, std::size_t row_bytes, std::size_t lanes);

/// The table whose columns are the fields of `arrays`.
std::unique_ptr<Table> array_table(const File& file, std::vector<Array> arrays,
                                   const std::vector<std::string>& notes, const ReadOptions& options,
                                   const ReadContext& context);

}  // namespace fedric::readers
