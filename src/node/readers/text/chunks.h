#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "node/readers/text/footer.h"
#include "node/readers/text/input.h"
#include "node/readers/text/text_format.h"

namespace fedric::readers {

/// Whole records of a file. Only the last chunk can end without a line end.
struct Chunk {
  /// The zero bytes that follow `text`, so that a parser may look ahead.
  static constexpr std::size_t slack = 32;

  std::string_view text;
  /// The offset and the line at which `text` starts in the stream. The line is 0 if lines are not counted.
  std::uint64_t offset = 0, line = 0;
  /// The footer of the file, if it follows this chunk. It is not part of `text`.
  Footer footer;
  std::vector<char> storage;
};

/// Distributes a file's rows to threads, in chunks that do not depend on the number of threads.
///
/// The file is cut into blocks at multiples of a fixed size. A thread takes a ticket for the next block and,
/// if the file is plain, reads the block with no lock held. Then, in ticket order, the thread prepends the
/// previous block's unfinished record and carries its own over to the next, so the quoting state is always
/// known. The last `footer_bytes` are carried over too, so that a footer lies wholly in the last chunk.
class Chunks {
 public:
  /// `start` is what has already been read from the stream. With `context.live`, a block is whatever has
  /// arrived. `format` and `rules` must outlive this object.
  Chunks(std::shared_ptr<File> file, Text text, std::string start, const TextFormat& format,
         const CellRules& rules, std::size_t block_bytes, const ReadContext& context);

  /// False at the end. The chunk may be empty.
  bool take(Chunk& chunk);
  /// The line of a byte in a chunk.
  std::uint64_t line_of(const Chunk& chunk, std::size_t at);

  /// The offset of the first record that no thread has taken.
  std::uint64_t position() const { return position_; }
  /// Resumes at an earlier `position`. Call this before `take`.
  void seek(std::uint64_t position);

 private:
  std::size_t read_stream(std::span<char> out);
  void finish(Chunk& chunk, std::size_t bytes, bool last);
  std::uint64_t count_lines(std::string_view text) const;

  std::shared_ptr<File> file_;
  Text text_;
  std::string start_;
  std::size_t start_used_ = 0;
  const TextFormat* format_;
  const CellRules* rules_;
  std::size_t block_bytes_;
  bool live_;
  std::function<void()> on_read_;

  std::mutex mutex_;
  std::condition_variable turn_changed_;
  std::uint64_t next_ticket_ = 0, turn_ = 0, next_block_ = 0;
  std::exception_ptr failure_;
  bool ended_ = false;

  // These belong to the thread whose turn it is.
  std::string unfinished_;
  std::uint64_t position_ = 0, line_ = 1;

  /// Guards `line_of`'s cache for a plain file: the last offset looked up, and its line.
  std::mutex counting_;
  std::uint64_t counted_to_ = 0, counted_line_ = 1;
};

/// Refuses a record that is longer than the limit.
[[noreturn]] void refuse_long_line(const std::string& file, std::uint64_t line);

/// The state shared by the cursors of one text table, which must outlive them.
struct TextScan {
  const std::string& file;
  const TextFormat& format;
  const CellRules& rules;
  Chunks& chunks;
  std::deque<SelectedColumn>& columns;
  /// The field of each of `columns`.
  const std::vector<std::size_t>& fields;
  const std::atomic<bool>& paused;
};

std::unique_ptr<Cursor> text_cursor(const TextScan& scan);

}  // namespace fedric::readers
