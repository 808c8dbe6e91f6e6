#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

// The structures of Arrow's C data and stream interfaces, which its specification fixes. Arrow's own headers
// have the same guards.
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

/// Owns one of those structures.
template <typename Struct>
struct ArrowOwned : Struct {
  ArrowOwned() : Struct{} {}
  ArrowOwned(const ArrowOwned&) = delete;
  ArrowOwned& operator=(const ArrowOwned&) = delete;
  ~ArrowOwned() {
    if (this->release != nullptr) this->release(this);
  }
};

/// Rows that come as Arrow streams: a Parquet file, a folder of them, or a frame in Python. Any thread may
/// call it, and it may throw any std::exception.
class ArrowData {
 public:
  /// Some rows that can be read apart from the others.
  struct Part {
    /// For messages: its file, if that is not the whole, and the rows of that file before it.
    std::string file;
    std::int64_t rows_before = 0;
    /// Columns that it has as one cell of text for all its rows.
    std::map<std::string, std::string> constants;
  };

  virtual ~ArrowData() = default;

  /// The columns, as the children of a struct. Without it, there is one part, and its stream tells.
  virtual bool schema(ArrowSchema* /*out*/) const { return false; }
  /// The stream has at least the `columns`, but for the part's constants. Their types may differ from part to
  /// part.
  virtual void open(std::size_t part, const std::vector<std::string>& columns,
                    ArrowArrayStream* out) const = 0;

  std::vector<Part> parts;
  std::vector<std::string> notes;
  /// Whether it can be opened more than once, and whether that takes no decoding.
  bool rereadable = true, in_memory = false;
};

/// Throws std::exception for a file that cannot be read.
using ParquetOpener = std::shared_ptr<ArrowData> (*)(const std::string& path);

/// For a host that has Arrow already. Otherwise the module fedric-parquet.so is loaded when it is first
/// needed.
void set_parquet_opener(ParquetOpener opener);

class Source;

std::shared_ptr<const Source> arrow_source(std::shared_ptr<const ArrowData> data, std::string label);

}  // namespace fedric
