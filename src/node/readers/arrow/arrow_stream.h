#pragma once

#include <deque>
#include <mutex>

#include "node/readers/arrow/arrow_column.h"

namespace fedric::readers {

/// The stream of one part, which hands its rows to any threads. Its errors are InputError.
class ArrowStream {
 public:
  using Chunk = ArrowOwned<ArrowArray>;

  /// Some rows of a chunk, which must not outlive the stream.
  struct Slice {
    std::shared_ptr<const Chunk> chunk;
    std::size_t first = 0, count = 0;
    /// Of the part, before the first.
    std::int64_t rows_before = 0;
  };

  /// `data` must outlive this.
  ArrowStream(const ArrowData& data, std::size_t part, const std::vector<std::string>& columns,
              const std::string& label);

  const ArrowData::Part& part() const { return part_; }
  const std::string& file() const { return file_; }
  const ArrowSchema& schema() const { return schema_; }
  /// The place of a column among its own.
  std::size_t place(const std::string& column) const;
  ArrowColumn column(const Chunk& chunk, std::size_t place) const;

  /// The next rows, and none at the end.
  Slice take(std::size_t most);
  /// A chunk that `take` has yet to reach, or null past the end. It is kept until then.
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

/// Throws InputError that names `file`, for any exception of a library that reads it.
[[noreturn]] void refuse_unreadable(const std::string& file, const std::exception& error);

}  // namespace fedric::readers
