#include "node/disclosure/journal.h"

#include <fcntl.h>
#include <sodium.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <cstring>
#include <map>
#include <ranges>
#include <sstream>
#include <thread>

#include "model/ledger/ledger.h"
#include "node/disclosure/refusal.h"
#include "support/files.h"
#include "support/hash.h"
#include "support/text.h"

// A journal is text, with tabs between the fields of a line. Later releases must read every line of it.
namespace fedric {
namespace {

constexpr std::string_view header = "time\tsite\tcode\trows\treleased\tsketch, version 1";
constexpr int base64 = sodium_base64_VARIANT_ORIGINAL;

// The last field of a line is one of these, or starts with one. Any other is version 1 of the sets.
constexpr std::string_view sets_mark = "sets ", spending_mark = "rho ";
constexpr std::string_view same_sets = "as above", no_sets = "not compared";

std::string to_base64(std::string_view bytes) {
  std::string text(sodium_base64_encoded_len(bytes.size(), base64), '\0');
  sodium_bin2base64(text.data(), text.size(), reinterpret_cast<const unsigned char*>(bytes.data()),
                    bytes.size(), base64);
  text.pop_back();
  return text;
}

std::string from_base64(std::string_view text) {
  std::string bytes(text.size(), '\0');
  std::size_t size = 0;
  if (sodium_base642bin(reinterpret_cast<unsigned char*>(bytes.data()), bytes.size(), text.data(),
                        text.size(), nullptr, &size, nullptr, base64) != 0)
    fail("it is not base 64");
  bytes.resize(size);
  return bytes;
}

EarlierRelease release_in(std::string_view line, std::string_view last_field, const Location& place) try {
  std::array<std::string_view, 5> fields;
  for (std::string_view& field : fields) {
    field = line.substr(0, line.find('\t'));
    if (field.size() == line.size()) fail("a field is missing");
    line.remove_prefix(field.size() + 1);
  }
  const auto& [time, site, code, rows, description] = fields;
  return {{std::string(site), printable(code), printable(description), 0,
           std::make_shared<const SummedRows>(
               last_field.starts_with(sets_mark)
                   ? summed_rows_from(from_base64(last_field.substr(sets_mark.size())))
                   : summed_rows_from_version_1(from_base64(last_field)))},
          printable(time)};
} catch (const Error& error) {
  refuse_at(place, "the journal is damaged: {}", error.what());
}

/// Those between the time and the last, with the tabs around them.
std::string fields_of(const JournalEntry& entry) {
  return fmt::format("\t{}\t{}\t{}\t{}\t", printable(entry.site), entry.code, entry.rows,
                     printable(entry.description));
}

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
    const std::string text = fmt::format("{}{}{}{}\n", whole_ == 0 ? std::string(header) + '\n' : "",
                                         time_stamp(), fields_of(entry), last_field);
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

void enter_in_journal(const std::string& path, const JournalEntry& entry, bool may_record,
                      const std::function<void(const EarlierRelease&)>& compare,
                      const std::function<bool(bool is_logged)>& conclude) {
  JournalFile journal(path, may_record);
  const std::string sets =
      entry.summed ? std::string(sets_mark) + to_base64(summed_rows_bytes(*entry.summed)) : "";
  const std::string own_fields = fields_of(entry);
  bool known = false, is_logged = false;
  std::vector<std::uint64_t> unseen = entry.made_of;
  journal.read([&](std::string_view line, std::string_view last, const Location& place) {
    if (last.starts_with(spending_mark)) return;
    known = known || last == sets;
    is_logged = is_logged || line.find(own_fields) != line.npos;
    std::erase_if(unseen, [&](std::uint64_t print) {
      return line.find(fmt::format("fingerprint {:016x}", print)) != line.npos;
    });
    if (last != same_sets && last != no_sets) compare(release_in(line, last, place));
  });
  if (!unseen.empty())
    refuse_by("min_rows_changed",
              "a model stands in only for rows that the journal knows; train it under this policy");
  if (conclude(is_logged) && may_record)
    journal.append(entry, !entry.summed ? no_sets : known ? same_sets : sets);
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
      if (last.find(' ') != last.npos && last != same_sets && last != no_sets && !last.starts_with(sets_mark))
        refuse_at(place, "the journal is damaged");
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
