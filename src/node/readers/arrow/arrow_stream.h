#pragma once

#include <deque>
#include <mutex>

#include "node/readers/arrow/arrow_column.h"

namespace fedric::readers {

/// The stream of one part, from which several threads may take rows. Throws InputError.
class ArrowStream {
 public:
  using Chunk = ArrowOwned<ArrowArray>;

  /// A range of rows in a chunk. A slice must not outlive the stream.
  struct Slice {
    std::shared_ptr<const Chunk> chunk;
    std::size_t first = 0, count = 0;
    /// The number of rows of the part that precede this slice.
    std::int64_t rows_before = 0;
  };

  /// `data` must outlive this.
  ArrowStream(const ArrowData& data, std::size_t part, const std::vector<std::string>& columns,
              const std::string& label);

  const ArrowData::Part& part() const { return part_; }
  const std::string& file() const { return file_; }
  const ArrowSchema& schema() const { return schema_; }
  /// The index of a column in this stream's schema.
  std::size_t place(const std::string& column) const;
  ArrowColumn column(const Chunk& chunk, std::size_t place) const;

  /// Takes up to `most` rows. The slice is empty at the end of the stream.
  Slice take(std::size_t most);
  /// The chunk `ahead` places past the current one, or null past the end. Valid until `take` has consumed it.
  const Chunk* peek(std::size_t ahead);

 private:
  void check(int status);

  const ArrowData::Part& part_;
  std::string file_;
  ArrowOwned<ArrowArrayStream> stream_;
  ArrowOwned<ArrowSchema> schema_;
  std::map<std::string, std::size_t, std::less<>> places_;
  std::recursive_mutex mutex_;
  std::deque<std::shared_ptr<const Chunk>> chunks_;
  std::size_t taken_ = 0;
  std::int64_t rows_ = 0;
  bool ended_ = false;
};

/// Rethrows an exception from the library that reads `file` as an InputError that names the file.
[[noreturn]] void refuse_unreadable(const std::string& file, const std::exception& error);

}  // namespace fedric::readers
