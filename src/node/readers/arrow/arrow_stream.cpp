#include "node/readers/arrow/arrow_stream.h"

#include <cstring>

namespace fedric::readers {

void refuse_unreadable(const std::string& file, const std::exception& error) {
  if (dynamic_cast<const InputError*>(&error) != nullptr) Fault::of(error).raise();
  const std::string_view cause = trim(error.what());
  refuse_about({file}, "{} is damaged, or cannot be read: {}", file,
               printable(cause.substr(0, cause.find('\n'))));
}

ArrowStream::ArrowStream(const ArrowData& data, std::size_t part, const std::vector<std::string>& columns,
                         const std::string& label)
    : part_(data.parts[part]), file_(part_.file.empty() ? label : part_.file) {
  try {
    data.open(part, columns, &stream_);
  } catch (const std::exception& error) {
    refuse_unreadable(file_, error);
  }
  check(stream_.get_schema(&stream_, &schema_));
  if (std::string_view(schema_.format) != "+s")
    refuse_about({file_}, "{} is one column, and not a table", file_);
  for (std::int64_t k = 0; k < schema_.n_children; ++k) {
    const char* const name = schema_.children[k]->name;
    places_.try_emplace(name != nullptr ? name : "", static_cast<std::size_t>(k));
  }
}

void ArrowStream::check(int status) {
  if (status == 0) return;
  ended_ = true;
  const char* const cause = stream_.get_last_error(&stream_);
  refuse_unreadable(file_, std::runtime_error(cause != nullptr ? cause : std::strerror(status)));
}

std::size_t ArrowStream::place(const std::string& column) const {
  const auto found = places_.find(column);
  if (found == places_.end())
    refuse_about({.file = file_, .column = column}, "{} has no column '{}'", file_, printable(column));
  return found->second;
}

ArrowColumn ArrowStream::column(const Chunk& chunk, std::size_t place) const {
  if (chunk.n_children != schema_.n_children || chunk.children[place]->length < chunk.offset + chunk.length)
    refuse_unreadable(file_, std::runtime_error("its columns differ in length"));
  return {*schema_.children[place], *chunk.children[place], &chunk};
}

const ArrowStream::Chunk* ArrowStream::peek(std::size_t ahead) {
  const std::lock_guard held(mutex_);
  while (chunks_.size() <= ahead && !ended_) {
    auto chunk = std::make_shared<Chunk>();
    check(stream_.get_next(&stream_, chunk.get()));
    ended_ = chunk->release == nullptr;
    if (!ended_ && chunk->length > 0) chunks_.push_back(std::move(chunk));
  }
  return ahead < chunks_.size() ? chunks_[ahead].get() : nullptr;
}

ArrowStream::Slice ArrowStream::take(std::size_t most) {
  const std::lock_guard held(mutex_);
  if (peek(0) == nullptr) return {};
  const auto length = static_cast<std::size_t>(chunks_.front()->length);
  Slice slice{chunks_.front(), taken_, std::min(most, length - taken_), rows_};
  rows_ += static_cast<std::int64_t>(slice.count);
  taken_ = (taken_ + slice.count) % length;
  if (taken_ == 0) chunks_.pop_front();
  return slice;
}

}  // namespace fedric::readers
