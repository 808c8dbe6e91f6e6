#include "node/readers/text/chunks.h"

#include <cstring>

#include "support/size_limits.h"

namespace fedric::readers {
namespace {

/// Space before a block for the bytes carried over from the previous block, which nearly always fit.
constexpr std::size_t headroom = footer_bytes + (std::size_t{32} << 10);

std::span<char> block_buffer(Chunk& chunk, std::size_t bytes) {
  const std::size_t needed = headroom + bytes + Chunk::slack;
  if (chunk.storage.size() < needed) chunk.storage.resize(needed);
  return std::span(chunk.storage).subspan(headroom, bytes);
}

}  // namespace

void refuse_long_line(const std::string& file, std::uint64_t line) {
  refuse_at({file, static_cast<std::int64_t>(line)},
            "the row is longer than the limit of {} MB; look for a quote that is never closed",
            limits::line_bytes >> 20);
}

Chunks::Chunks(std::shared_ptr<File> file, Text text, std::string start, const TextFormat& format,
               const CellRules& rules, std::size_t block_bytes, const ReadContext& context)
    : file_(std::move(file)),
      text_(std::move(text)),
      start_(std::move(start)),
      format_(&format),
      rules_(&rules),
      block_bytes_(block_bytes),
      live_(context.live && !text_.direct),
      on_read_(context.on_read) {
  seek(format.data_offset);
}

void Chunks::seek(std::uint64_t position) {
  if (text_.direct && position <= file_->size()) position_ = position;
  std::vector<char> skipped;
  while (position_ < position && !text_.direct) {
    skipped.resize(std::min<std::uint64_t>(position - position_, block_bytes_));
    const std::size_t count = read_stream(skipped);
    if (count == 0) break;
    line_ += count_lines({skipped.data(), count});
    position_ += count;
  }
  if (position_ != position)
    refuse("{} has changed since it was last read, so reading cannot resume", file_->name());
  next_block_ = position;
}

bool Chunks::take(Chunk& chunk) {
  std::unique_lock held(mutex_);
  if (failure_) std::rethrow_exception(failure_);
  if (ended_) return false;
  const std::uint64_t ticket = next_ticket_++, begin = next_block_;
  // Round up, so that the chunks after a seek match those of an uninterrupted read.
  next_block_ = ((begin + block_bytes_ - 1) / block_bytes_ + 1) * block_bytes_;
  const std::size_t wanted = next_block_ - begin;
  held.unlock();

  std::size_t bytes = 0;
  std::exception_ptr failure;
  const auto attempt = [&](const auto& step) {
    try {
      if (!failure) step();
    } catch (...) {
      failure = std::current_exception();
    }
  };
  attempt([&] {
    if (!text_.direct || begin >= file_->size()) return;
    const auto buffer = block_buffer(chunk, std::min<std::uint64_t>(wanted, file_->size() - begin));
    bytes = file_->read_at(begin, buffer);
    if (bytes < buffer.size()) refuse("{} became shorter while it was being read", file_->name());
  });

  held.lock();
  turn_changed_.wait(held, [&] { return turn_ == ticket; });
  if (failure_) failure = failure_;
  const bool too_late = ended_;
  held.unlock();
  bool last = too_late;
  attempt([&] {
    if (too_late) return;
    if (!text_.direct) bytes = read_stream(block_buffer(chunk, wanted));
    last = live_ ? bytes == 0 : bytes < wanted;
    finish(chunk, bytes, last);
  });
  held.lock();
  ended_ = last;
  failure_ = failure;
  ++turn_;
  held.unlock();
  turn_changed_.notify_all();

  if (failure) std::rethrow_exception(failure);
  if (text_.direct && bytes > 0 && on_read_) on_read_();
  return !too_late;
}

std::size_t Chunks::read_stream(std::span<char> out) {
  std::size_t done = start_.copy(out.data(), out.size(), start_used_);
  start_used_ += done;
  while (done < out.size() && !(live_ && done > 0)) {
    const std::size_t count = text_.stream->read(out.subspan(done));
    if (count == 0) break;
    done += count;
  }
  return done;
}

void Chunks::finish(Chunk& chunk, std::size_t bytes, bool last) {
  block_buffer(chunk, bytes);
  const std::size_t carried = unfinished_.size(), extra = std::max(carried, headroom) - headroom;
  if (extra > 0) {
    block_buffer(chunk, bytes + extra);
    std::memmove(chunk.storage.data() + carried, chunk.storage.data() + headroom, bytes);
  }
  char* const begin = chunk.storage.data() + headroom + extra - carried;
  unfinished_.copy(begin, carried);
  const std::string_view all(begin, carried + bytes);
  const std::size_t held = last || live_ ? 0 : std::min(footer_bytes, all.size());
  std::size_t whole = last && !text_.stream->stopped()
                          ? all.size()
                          : whole_records(all.substr(0, all.size() - held), format_->delimiter);
  chunk.text = all.substr(0, whole);
  chunk.offset = position_;
  chunk.line = text_.direct ? 0 : line_;
  if (all.size() - held - whole > limits::line_bytes) refuse_long_line(file_->name(), line_of(chunk, whole));
  chunk.footer = last || live_ ? find_footer(chunk.text, *format_, *rules_, live_) : Footer();
  if (live_ && !last) {
    // Hold back a possible footer: only the next lines can show whether it is a faulty row.
    whole = chunk.footer.rows_end;
    chunk.footer.lines = 0;
  }
  chunk.text = all.substr(0, chunk.footer.lines > 0 ? chunk.footer.begin : whole);
  unfinished_ = all.substr(whole);
  std::memset(begin + whole, 0, Chunk::slack);
  position_ += whole;
  if (!text_.direct) line_ += count_lines(chunk.text);
}

std::uint64_t Chunks::count_lines(std::string_view text) const {
  const char newline = format_->newline;
  std::uint64_t count = 0;
  for (std::size_t at = text.find(newline); at != text.npos; at = text.find(newline, at + 1)) ++count;
  return count;
}

std::uint64_t Chunks::line_of(const Chunk& chunk, std::size_t at) {
  const std::uint64_t within = count_lines(chunk.text.substr(0, at));
  if (chunk.line != 0) return chunk.line + within;
  const std::lock_guard held(counting_);
  std::vector<char> piece;
  while (counted_to_ != chunk.offset) {
    const auto [low, high] = std::minmax(counted_to_, chunk.offset);
    piece.resize(std::min<std::uint64_t>(high - low, block_bytes_));
    const bool forward = counted_to_ < chunk.offset;
    const std::uint64_t from = forward ? low : high - piece.size();
    const std::uint64_t lines = count_lines({piece.data(), file_->read_at(from, piece)});
    counted_line_ = forward ? counted_line_ + lines : counted_line_ - lines;
    counted_to_ = forward ? from + piece.size() : from;
  }
  return counted_line_ + within;
}

}  // namespace fedric::readers
