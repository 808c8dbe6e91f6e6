#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

// The structs of Arrow's C data and stream interfaces, as specified. Arrow's headers use the same guards.
#ifndef ARROW_C_DATA_INTERFACE
#define ARROW_C_DATA_INTERFACE
struct ArrowSchema {
  const char *format, *name, *metadata;
  std::int64_t flags, n_children;
  ArrowSchema **children, *dictionary;
  void (*release)(ArrowSchema*);
  void* private_data;
};

struct ArrowArray {
  std::int64_t length, null_count, offset, n_buffers, n_children;
  const void** buffers;
  ArrowArray **children, *dictionary;
  void (*release)(ArrowArray*);
  void* private_data;
};
#endif

#ifndef ARROW_C_STREAM_INTERFACE
#define ARROW_C_STREAM_INTERFACE
struct ArrowArrayStream {
  int (*get_schema)(ArrowArrayStream*, ArrowSchema*);
  int (*get_next)(ArrowArrayStream*, ArrowArray*);
  const char* (*get_last_error)(ArrowArrayStream*);
  void (*release)(ArrowArrayStream*);
  void* private_data;
};
#endif

namespace fedric {

/// Owns an ArrowSchema, ArrowArray or ArrowArrayStream, and releases it on destruction.
template <typename Struct>
struct ArrowOwned : Struct {
  ArrowOwned() : Struct{} {}
  ArrowOwned(const ArrowOwned&) = delete;
  ArrowOwned& operator=(const ArrowOwned&) = delete;
  ~ArrowOwned() {
    if (this->release != nullptr) this->release(this);
  }
};

/// The key of a field's metadata under which a Parquet reader gives the column's logical type, as the Parquet
/// library prints it, or "INT96". Arrow's own types lose some of those.
inline constexpr const char* parquet_type_key = "fedric.parquet_type";

/// The key under which a column of doubles says that it holds R's times: "Date", "POSIXct", or the `units` of
/// a difftime. Read as numbers they keep their own unit, as in R.
inline constexpr const char* r_time_key = "fedric.r_time";

/// Rows that come as Arrow streams: a Parquet file, a folder of them, or a data frame in Python. The methods
/// are thread-safe, and may throw any std::exception.
class ArrowData {
 public:
  /// A range of rows that can be read independently, such as a Parquet row group.
  struct Part {
    /// For messages: the part's file, if the data has several, and the rows before the part in that file.
    std::string file;
    std::int64_t rows_before = 0;
    /// The columns that are constant within the part (Hive partition keys), with their text.
    std::map<std::string, std::string> constants;
  };

  virtual ~ArrowData() = default;

  /// Exports the columns as the children of a struct. If false, the only part's stream has the schema.
  virtual bool schema(ArrowSchema* /*out*/) const { return false; }
  /// Opens a part's stream, with at least `columns` except the constant ones. Types may differ between parts.
  virtual void open(std::size_t part, const std::vector<std::string>& columns,
                    ArrowArrayStream* out) const = 0;

  std::vector<Part> parts;
  std::vector<std::string> notes;
  /// The columns that have single precision in some part, though the schema may not say so.
  std::set<std::string> single_columns;
  /// Whether the data can be opened more than once, and whether it can be read without decoding.
  bool rereadable = true, in_memory = false;
  /// True if its dictionaries are R's factors. A level may then be spelt NA, and is never read as a number.
  bool has_factors = false;
};

/// Throws std::exception for a file that cannot be read.
using ParquetOpener = std::shared_ptr<ArrowData> (*)(const std::string& path);

/// Lets a host that already has Arrow supply the opener. Otherwise fedric-parquet.so is loaded on first use.
void set_parquet_opener(ParquetOpener opener);

class Source;

std::shared_ptr<const Source> arrow_source(std::shared_ptr<const ArrowData> data, std::string label);

}  // namespace fedric
