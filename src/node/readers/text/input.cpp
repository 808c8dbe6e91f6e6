#include "node/readers/text/input.h"

#include <fcntl.h>
#include <iconv.h>
#include <poll.h>
#include <unistd.h>
#include <zlib.h>

#include <cerrno>
#include <system_error>

#include "node/readers/formats.h"

namespace fedric::readers {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t buffer_bytes = std::size_t{64} << 10;

std::string last_error() { return std::generic_category().message(errno); }

class FileBytes final : public ByteReader {
 public:
  FileBytes(std::shared_ptr<File> file, const ReadContext& context)
      : file_(std::move(file)), on_read_(context.on_read), on_wait_(context.on_wait) {}

  std::size_t read(std::span<char> out) override {
    if (ended_) return 0;
    const std::size_t count = file_->regular() ? file_->read_at(offset_, out) : read_pipe(out);
    offset_ += count;
    ended_ = count == 0;
    if (count > 0 && on_read_) on_read_();
    return count;
  }

  bool stopped() const override { return stopped_; }

 private:
  std::size_t read_pipe(std::span<char> out) {
    while (true) {
      pollfd request{file_->descriptor(), POLLIN, 0};
      const int ready = poll(&request, 1, on_wait_ ? 100 : -1);
      const ssize_t count = ready > 0 ? ::read(file_->descriptor(), out.data(), out.size()) : -1;
      if (count >= 0) return static_cast<std::size_t>(count);
      if (ready != 0 && errno != EINTR && errno != EAGAIN)
        refuse("cannot read {}: {}", file_->name(), last_error());
      stopped_ = on_wait_ && !on_wait_();
      if (stopped_) return 0;
    }
  }

  std::shared_ptr<File> file_;
  std::function<void()> on_read_;
  std::function<bool()> on_wait_;
  std::uint64_t offset_ = 0;
  bool ended_ = false, stopped_ = false;
};

/// A buffered stream over another, with look-ahead. This base class passes the bytes through unchanged.
class Filter : public ByteReader {
 public:
  explicit Filter(std::unique_ptr<ByteReader> source) : source_(std::move(source)) {}

  std::size_t read(std::span<char> out) override {
    if (waiting().empty()) return source_->read(out);
    const std::size_t count = waiting().copy(out.data(), out.size());
    consume(count);
    return count;
  }

  bool stopped() const override { return source_->stopped(); }

  /// The next bytes: at least `count` of them, unless the stream ends first.
  std::string_view peek(std::size_t count) {
    while (waiting().size() < count && refill(std::max<std::size_t>(count, 512))) {
    }
    return waiting();
  }

 protected:
  std::string_view waiting() const { return std::string_view(buffer_).substr(used_); }
  char* next_byte() { return buffer_.data() + used_; }
  void consume(std::size_t count) { used_ += count; }

  bool refill(std::size_t most = buffer_bytes) {
    buffer_.erase(0, std::exchange(used_, 0));
    const std::size_t kept = buffer_.size();
    buffer_.resize(kept + most);
    buffer_.resize(kept + source_->read(std::span(buffer_).subspan(kept)));
    return buffer_.size() > kept;
  }

 private:
  std::unique_ptr<ByteReader> source_;
  std::string buffer_;
  std::size_t used_ = 0;
};

class Inflater final : public Filter {
 public:
  Inflater(std::unique_ptr<ByteReader> source, std::string name)
      : Filter(std::move(source)), name_(std::move(name)) {
    constexpr int gzip_wrapper = 16;
    if (inflateInit2(&state_, MAX_WBITS + gzip_wrapper) != Z_OK) fail("cannot start zlib");
  }
  ~Inflater() override { inflateEnd(&state_); }

  std::size_t read(std::span<char> out) override {
    while (true) {
      // Tape and block devices pad the last member with zeros.
      if (between_members_) consume(std::min(waiting().find_first_not_of('\0'), waiting().size()));
      if (!between_members_ || !waiting().empty())
        if (const std::size_t count = inflate_waiting(out); count > 0) return count;
      if (!waiting().empty() || refill()) continue;
      if (between_members_ || stopped()) return 0;
      refuse("{} is truncated: its gzip data ends early; copy it again", name_);
    }
  }

 private:
  std::size_t inflate_waiting(std::span<char> out) {
    if (between_members_) inflateReset(&state_);
    state_.next_in = reinterpret_cast<Bytef*>(next_byte());
    state_.avail_in = static_cast<uInt>(waiting().size());
    state_.next_out = reinterpret_cast<Bytef*>(out.data());
    state_.avail_out = static_cast<uInt>(out.size());
    const int status = inflate(&state_, Z_SYNC_FLUSH);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR)
      refuse("{} is a damaged gzip file ({}); copy it again", name_,
             state_.msg != nullptr ? state_.msg : "zlib");
    between_members_ = status == Z_STREAM_END;
    consume(waiting().size() - state_.avail_in);
    return out.size() - state_.avail_out;
  }

  std::string name_;
  z_stream state_{};
  bool between_members_ = false;
};

/// Owns an iconv conversion to UTF-8.
class Conversion {
 public:
  explicit Conversion(const std::string& encoding) : state_(iconv_open("UTF-8", encoding.c_str())) {
    if (reinterpret_cast<std::intptr_t>(state_) == -1)
      refuse("--encoding '{}' is not known; `iconv -l` lists the names", printable(encoding));
  }
  Conversion(const Conversion&) = delete;
  Conversion& operator=(const Conversion&) = delete;
  ~Conversion() { iconv_close(state_); }

  /// Moves the whole characters of `in` to the end of `out`. False if it stopped at an invalid one.
  bool convert(std::string_view& in, std::string& out) {
    std::size_t in_left = in.size(), out_left = 4 * in.size() + 16;
    out.resize(out.size() + out_left);
    char* from = const_cast<char*>(in.data());
    char* to = out.data() + out.size() - out_left;
    const bool invalid = iconv(state_, &from, &in_left, &to, &out_left) == std::size_t(-1) && errno == EILSEQ;
    in = {from, in_left};
    out.resize(out.size() - out_left);
    return !invalid;
  }

  /// Appends the letter that is held back, in some code pages, in case an accent follows it.
  void flush(std::string& out) {
    std::array<char, 32> held{};
    char* to = held.data();
    std::size_t left = held.size();
    iconv(state_, nullptr, nullptr, &to, &left);
    out.append(held.data(), to);
  }

 private:
  iconv_t state_;
};

class Transcoder final : public Filter {
 public:
  Transcoder(std::unique_ptr<ByteReader> source, std::string name, const std::string& encoding)
      : Filter(std::move(source)), name_(std::move(name)), encoding_(encoding), conversion_(encoding) {}

  std::size_t read(std::span<char> out) override {
    while (given_ == converted_.size())
      if (!convert_more()) return 0;
    const std::size_t count = converted_.copy(out.data(), out.size(), given_);
    given_ += count;
    return count;
  }

 private:
  bool convert_more() {
    line_ += std::ranges::count(converted_, '\n');
    converted_.clear();
    given_ = 0;
    if (invalid_)
      refuse_at({name_, line_}, "the text is not {}; name its encoding with --encoding", encoding_);
    if (!refill()) {
      if (stopped()) return false;
      if (!waiting().empty())
        refuse_at({name_, line_}, "the file is truncated in the middle of a {} character", encoding_);
      conversion_.flush(converted_);
      return !converted_.empty();
    }
    std::string_view rest = waiting();
    invalid_ = !conversion_.convert(rest, converted_);
    consume(waiting().size() - rest.size());
    return true;
  }

  std::string name_, encoding_;
  Conversion conversion_;
  std::string converted_;
  std::size_t given_ = 0;
  std::int64_t line_ = 1;
  bool invalid_ = false;
};

/// Detects UTF-16 or UTF-32 by a byte-order mark, or UTF-16 by its zero bytes. Empty for 8-bit text.
std::string wide_encoding(std::string_view start) {
  if (start.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (start.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (start.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (start.starts_with("\xFE\xFF")) return "UTF-16BE";
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < start.size(); ++i) zeros[i % 2] += start[i] == '\0';
  const std::size_t most = std::max(zeros[0], zeros[1]), least = std::min(zeros[0], zeros[1]);
  if (16 * most <= start.size() || 4 * least > most) return {};
  return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
}

}  // namespace

File::File(const std::string& path) : path_(path), name_(path == "-" ? "standard input" : printable(path)) {
  // Without O_NONBLOCK, opening a FIFO would wait for a writer with no call to `on_wait`.
  descriptor_ = Descriptor(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                       : open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!descriptor_.valid()) refuse("cannot open {}: {}", name_, last_error());
  struct stat status{};
  if (fstat(descriptor(), &status) != 0 || S_ISDIR(status.st_mode))
    refuse("{} is a folder; name the files in it", name_);
  regular_ = path != "-" && S_ISREG(status.st_mode);
  size_ = static_cast<std::uint64_t>(status.st_size);
}

std::size_t File::read_at(std::uint64_t offset, std::span<char> out) const {
  std::size_t done = 0;
  while (done < out.size()) {
    const ssize_t count =
        pread(descriptor(), out.data() + done, out.size() - done, static_cast<off_t>(offset + done));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) fail("cannot read {}: {}", name_, last_error());
    if (count > 0) done += static_cast<std::size_t>(count);
  }
  return done;
}

bool File::holds_at(std::uint64_t offset, std::string_view bytes) const {
  std::string found(bytes.size(), '\0');
  return read_at(offset, found) == bytes.size() && found == bytes;
}

namespace {

/// The first lines of a text, with any kind of line end.
class FirstLines final : public ByteReader {
 public:
  FirstLines(std::unique_ptr<ByteReader> source, std::shared_ptr<File> file)
      : source_(std::move(source)), file_(std::move(file)), left_(file_->last_line) {}

  std::size_t read(std::span<char> out) override {
    const std::size_t count = left_ == 0 ? 0 : source_->read(out);
    for (std::size_t at = 0; at < count; previous_ = out[at++]) {
      if ((out[at] != '\r' && (out[at] != '\n' || previous_ == '\r')) || --left_ > 0) continue;
      // A pipe may never end.
      if (file_->regular()) note_rest({out.data() + at + 1, count - at - 1});
      return at + 1;
    }
    return count;
  }

  bool stopped() const override { return source_->stopped(); }

 private:
  void note_rest(std::string_view text) {
    std::string buffer(buffer_bytes, '\0');
    std::size_t lines = 0;
    bool in_line = false;
    do {
      for (const char c : text) {
        const bool is_end = c == '\r' || c == '\n';
        if (!is_end && !in_line) ++lines;
        in_line = !is_end;
      }
      text = {buffer.data(), source_->read(buffer)};
    } while (!text.empty());
    if (lines > 0) file_->notes.add(skipped_note(lines, file_->last_line + 1, below_last_row));
  }

  std::unique_ptr<ByteReader> source_;
  std::shared_ptr<File> file_;
  std::uint64_t left_;
  char previous_ = '\0';
};

Text whole_text(const std::shared_ptr<File>& file, const std::string& encoding, const ReadContext& context) {
  if (file->as_text) return {file->as_text()};
  const std::size_t lookahead = context.live ? 2 : 512;
  auto stream = std::make_unique<Filter>(std::make_unique<FileBytes>(file, context));
  const bool gzipped = stream->peek(lookahead).starts_with("\x1F\x8B");
  if (gzipped) stream = std::make_unique<Filter>(std::make_unique<Inflater>(std::move(stream), file->name()));
  const std::string_view start = stream->peek(lookahead);
  refuse_foreign_format(*file, start);

  // A byte-order mark outranks --encoding, which may have been given for the files of other sites.
  const std::string wide = wide_encoding(start);
  const bool marked = start.starts_with("\xFF\xFE") || start.starts_with("\xFE\xFF");
  std::string chosen =
      marked || encoding.empty() || (!wide.empty() && fold(encoding) == "utf-16") ? wide : encoding;
  if (start.starts_with("\xEF\xBB\xBF") || names_utf8(chosen)) chosen.clear();
  if (chosen.empty()) return {std::move(stream), file->regular() && !gzipped, {}};
  return {std::make_unique<Transcoder>(std::move(stream), file->name(), chosen), false,
          chosen == encoding ? "" : chosen};
}

}  // namespace

Text open_stream(const std::shared_ptr<File>& file, const std::string& encoding, const ReadContext& context) {
  Text text = whole_text(file, encoding, context);
  if (file->last_line == 0) return text;
  return {std::make_unique<FirstLines>(std::move(text.stream), file), false, text.detected};
}

bool is_utf8(std::string_view text) {
  if (std::ranges::all_of(text, [](char c) { return static_cast<unsigned char>(c) < 0x80; })) return true;
  thread_local Conversion conversion("UTF-8");
  std::string ignored;
  return conversion.convert(text, ignored) && text.empty();
}

bool names_utf8(std::string_view encoding) {
  const std::string name = fold(encoding);
  return name == "utf-8" || name == "utf8" || name == "utf-8-sig";
}

std::string from_windows_1252(std::string_view text) {
  thread_local Conversion conversion("WINDOWS-1252");
  std::string result;
  while (!conversion.convert(text, result)) {
    // Windows maps the five unassigned bytes to the control characters of the same number.
    result += {'\xC2', text.front()};
    text.remove_prefix(1);
  }
  return result;
}

void append_utf8(std::string& text, std::uint32_t code) {
  if (code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) code = 0xFFFD;
  const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  text += static_cast<char>(more == 0 ? code : 0xFF80U >> more | code >> 6 * more);
  for (int k = more - 1; k >= 0; --k) text += static_cast<char>(0x80 | (code >> 6 * k & 0x3F));
}

std::optional<std::uint32_t> read_hexadecimal(std::string_view text, std::size_t digits) {
  return text.size() < digits ? std::nullopt : read_count(text.substr(0, digits), 16);
}

}  // namespace fedric::readers
