#include "node/disclosure/journal.h"

#include <fcntl.h>
#include <sodium.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <functional>
#include <ranges>
#include <sstream>
#include <thread>

#include "model/ledger/ledger.h"
#include "node/disclosure/refusal.h"
#include "support/codec.h"
#include "support/files.h"
#include "support/hash.h"
#include "support/text.h"

// A journal is text, with tabs between the fields of a line. Later releases must read it, so the hash of a
// value and the form of a sketch never change under this header.
namespace fedric {
namespace {

constexpr std::string_view header = "time\tsite\tcode\trows\treleased\tsketch, version 1";
constexpr int base64 = sodium_base64_VARIANT_ORIGINAL;

/// In base 64: the rows, the number of columns, and for each its name and its buckets, all little-endian.
std::string sketch_text(const RowSketch& sketch) {
  Encoder encoder;
  encoder.write(sketch.rows);
  encoder.write(static_cast<std::uint32_t>(sketch.columns.size()));
  for (const auto& [name, column] : sketch.columns) {
    encoder.write(name);
    for (const RowSketch::Bucket& bucket : column)
      visit_each([&](Field, auto& m) { encoder.write(m); }, bucket.rows, bucket.hashes);
  }
  const std::string bytes = encoder.finish();
  std::string text(sodium_base64_encoded_len(bytes.size(), base64), '\0');
  sodium_bin2base64(text.data(), text.size(), reinterpret_cast<const unsigned char*>(bytes.data()),
                    bytes.size(), base64);
  text.pop_back();
  return text;
}

RowSketch sketch_from(std::string_view text) {
  std::string bytes(text.size(), '\0');
  std::size_t size = 0;
  if (sodium_base642bin(reinterpret_cast<unsigned char*>(bytes.data()), bytes.size(), text.data(),
                        text.size(), nullptr, &size, nullptr, base64) != 0)
    fail("it is not base 64");
  Decoder decoder(std::string_view(bytes).substr(0, size));
  RowSketch sketch;
  decoder.read(sketch.rows);
  if (sketch.rows < 0) fail("its rows are negative");
  for (auto count = decoder.next<std::uint32_t>(); count > 0; --count) {
    for (RowSketch::Bucket& bucket : sketch.columns[decoder.next<std::string>()])
      visit_each([&](Field, auto& m) { decoder.read(m); }, bucket.rows, bucket.hashes);
  }
  decoder.finish();
  return sketch;
}

/// The last field of an entry under differential privacy starts so, which no sketch does.
constexpr std::string_view spending_mark = "rho ";

/// A journal, locked for as long as this lives.
class JournalFile {
 public:
  /// Unless it will `record`, a journal that does not exist is an empty one.
  JournalFile(const std::string& path, bool record)
      : path_(path),
        file_(open(path.c_str(), O_RDWR | O_CLOEXEC | O_NONBLOCK | (record ? O_CREAT : 0), 0600)) {
    if (!file_.valid() && !record && errno == ENOENT) return;
    if (!file_.valid()) refuse("cannot keep the journal {}: {}", path, std::strerror(errno));
    // Two jobs at once must each see the other.
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
    while (flock(file_.get(), LOCK_EX | LOCK_NB) != 0) {
      if (errno != EWOULDBLOCK || std::chrono::steady_clock::now() > deadline)
        refuse("cannot lock the journal {}: {}", path, std::strerror(errno));
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
  }

  /// Visits each entry's line, with its last field and its place.
  void read(const std::function<void(std::string_view, std::string_view, const Location&)>& visit) {
    if (!file_.valid()) return;
    // A last line with no end was being written when its job died, before anything was released.
    std::string line;
    for (std::int64_t number = 1; read_line(line); ++number) {
      whole_ += std::ssize(line) + 1;
      if (number == 1 && line != header) refuse_foreign();
      if (number > 1) visit(line, std::string_view(line).substr(line.rfind('\t') + 1), {path_, number});
    }
    if (whole_ == 0 && !header.starts_with(line)) refuse_foreign();
  }

  /// Call it after `read`.
  void append(const JournalEntry& entry, std::string_view last_field) const {
    const std::string text = fmt::format(
        "{}{}\t{}\t{}\t{}\t{}\t{}\n", whole_ == 0 ? std::string(header) + '\n' : "", time_stamp(),
        printable(entry.site), entry.code, entry.sketch.rows, printable(entry.description), last_field);
    if ((whole_ == 0 && fchmod(file_.get(), 0600) != 0) || ftruncate(file_.get(), whole_) != 0 ||
        pwrite(file_.get(), text.data(), text.size(), whole_) != std::ssize(text) || fsync(file_.get()) != 0)
      refuse("cannot write the journal {}: {}", path_, std::strerror(errno));
  }

 private:
  /// Reads the line after those that are whole, and returns whether it has an end. It goes through the locked
  /// descriptor, since on SMB a lock keeps out even this process's other ones.
  bool read_line(std::string& line) const {
    line.clear();
    for (std::array<char, 16384> buffer{};;) {
      const ssize_t count = pread(file_.get(), buffer.data(), buffer.size(), whole_ + std::ssize(line));
      if (count < 0) refuse("cannot read the journal {}: {}", path_, std::strerror(errno));
      const std::string_view bytes(buffer.data(), static_cast<std::size_t>(count));
      line += bytes.substr(0, bytes.find('\n'));
      if (count == 0 || bytes.find('\n') != bytes.npos) return count > 0;
    }
  }

  [[noreturn]] void refuse_foreign() const {
    refuse_at({path_, 1}, "this is not a journal that this fedric can read");
  }

  std::string path_;
  Descriptor file_;
  /// The length of the complete lines.
  off_t whole_ = 0;
};

}  // namespace

void RowSketch::add(Column& column, double value) {
  value += 0.0;  // −0 + 0 is +0
  const std::uint64_t hash = hash_text({reinterpret_cast<const char*>(&value), sizeof value});
  Bucket& bucket = column[hash % column.size()];
  ++bucket.rows;
  bucket.hashes += static_cast<std::uint32_t>(hash >> 32);
}

std::int64_t RowSketch::distance(const RowSketch& other) const {
  std::int64_t most = 0;
  for (const auto& [name, column] : columns) {
    const auto theirs = other.columns.find(name);
    if (theirs == other.columns.end()) continue;
    std::int64_t apart = 0;
    for (std::size_t k = 0; k < column.size(); ++k) {
      const Bucket &one = column[k], &two = theirs->second[k];
      const std::int64_t gap = std::abs(std::int64_t{one.rows} - std::int64_t{two.rows});
      apart += gap == 0 && one.hashes != two.hashes ? 2 : gap;
    }
    most = std::max({most, apart, std::abs(rows - other.rows)});
  }
  return most;
}

void enter_in_journal(const std::string& path, const JournalEntry& entry, double least, bool record) {
  JournalFile journal(path, record);
  const std::string sketch = sketch_text(entry.sketch);
  bool known = false;
  std::vector<std::uint64_t> unseen = entry.made_of;
  journal.read([&](std::string_view line, std::string_view earlier, const Location& place) {
    if (earlier.starts_with(spending_mark)) return;
    known = known || earlier == sketch;
    std::erase_if(unseen, [&](std::uint64_t print) {
      return line.find(fmt::format("fingerprint {:016x}", print)) != line.npos;
    });
    if (earlier == "as above") return;
    std::int64_t apart = 0;
    try {
      apart = entry.sketch.distance(sketch_from(earlier));
    } catch (const Error& error) {
      refuse_at(place, "the journal is damaged: {}", error.what());
    }
    if (apart == 0 || static_cast<double>(apart) >= least) return;
    refuse_by(
        "min_rows_changed",
        "its rows differ from those of an earlier job by fewer than {}, so the two results would expose them",
        least);
  });
  if (!unseen.empty())
    refuse_by("min_rows_changed",
              "a model stands in only for rows that the journal knows; train it under this policy");
  if (record) journal.append(entry, known ? "as above" : sketch);
}

double spend_in_journal(const std::string& path, const JournalEntry& entry, const Spending& spending,
                        double budget, bool record) {
  JournalFile journal(path, record);
  const std::string job = fmt::format("{:016x}", hash_text(spending.job));
  // Jobs with no name count as one, all of whose entries are of one shard.
  const std::string shard = fmt::format("{:016x}", spending.job.empty() ? 0 : spending.shard);
  std::map<std::string, std::map<std::string, double>> spent{{job, {{shard, spending.rho}}}};
  journal.read([&](std::string_view, std::string_view last, const Location& place) {
    if (!last.starts_with(spending_mark)) {
      if (last.find(' ') != last.npos && last != "as above") refuse_at(place, "the journal is damaged");
      return;
    }
    std::istringstream words{std::string(last.substr(spending_mark.size()))};
    words.imbue(std::locale::classic());
    double rho = 0;
    std::string its_job, its_shard;
    if (!(words >> rho >> its_job >> its_shard) || !(rho > 0))
      refuse_at(place, "the journal is damaged: it has no ρ here");
    spent[its_job][its_shard] += rho;
  });
  double total = 0;
  for (const auto& [name, shards] : spent) total += std::ranges::max(shards | std::views::values);
  if (record && total <= budget)
    journal.append(entry, fmt::format("{}{} {} {}", spending_mark, spending.rho, job, shard));
  return total;
}

}  // namespace fedric
