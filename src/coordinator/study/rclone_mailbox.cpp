// A mailbox on any storage that rclone reaches. Its letters are copied to and from a temporary folder, a
// batch at a time, since each run of rclone costs a connection.

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <nlohmann/json.hpp>
#include <thread>

#include "coordinator/study/mailbox.h"
#include "support/files.h"
#include "support/subprocess.h"
#include "support/text.h"

namespace fedric {
namespace {

namespace fs = std::filesystem;

/// rclone's exit statuses for a folder and for a file that do not exist.
constexpr int no_such_folder = 3, no_such_file = 4;

class TemporaryFolder {
 public:
  TemporaryFolder() {
    std::error_code problem;
    path_ = fs::absolute(fs::temp_directory_path(problem) / "fedric-mailbox-XXXXXX");
    if (problem || mkdtemp(path_.data()) == nullptr)
      refuse("cannot make a temporary folder for the letters: {}; set TMPDIR",
             problem ? problem.message() : std::strerror(errno));
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    fs::remove_all(path_, ignored);
  }

  std::string path_of(const std::string& name) const { return path_ + '/' + name; }

 private:
  std::string path_;
};

class RcloneMailbox final : public Mailbox {
 public:
  RcloneMailbox(std::string remote, RemoteUse use, Activity& activity)
      : remote_(std::move(remote)), use_(std::move(use)), activity_(activity) {
    // rclone would take anything else for a folder on this machine.
    if (const std::size_t colon = remote_.find(':'); colon == remote_.npos || remote_.find('/') < colon)
      refuse("rclone:{} names no remote; write rclone:REMOTE:PATH", remote_);
    while (remote_.ends_with('/') && !remote_.ends_with(":/")) remote_.pop_back();
    copies_->make();
  }

  std::string name() const override { return "rclone:" + remote_; }
  std::string path_of(const std::string& file) const override {
    return name() + (remote_.ends_with(':') || remote_.ends_with('/') ? "" : "/") + file;
  }
  bool is_shared() const override { return true; }

  /// The first letter makes it.
  void make() override {}

  Listing refresh() override {
    Listing listing = list();
    std::vector<std::string> changed;
    for (const std::string& file : files()) {
      if (!listing.contains(file) || listing.at(file) != fetched_[file]) fs::remove(copies_->path_of(file));
    }
    for (const auto& [file, stamp] : listing) {
      if (!fs::exists(copies_->path_of(file))) changed.push_back(file);
    }
    copy(changed, remote_, copies_->name());
    // One that went in the meantime must count as new if it comes back.
    std::erase_if(listing, [&](const auto& file) { return !fs::exists(copies_->path_of(file.first)); });
    return fetched_ = std::move(listing);
  }

  std::vector<std::string> files() const override { return copies_->files(); }
  std::uint64_t size_of(const std::string& file) const override { return copies_->size_of(file); }
  std::string read(const std::string& file, std::uint64_t most) const override {
    return copies_->read(file, most);
  }

  void post(const Post& files) override {
    std::vector<std::string> lacking;
    for (const auto& [file, bytes] : files) {
      if (size_of(file) != bytes.size() || read(file, bytes.size()) != bytes) lacking.push_back(file);
    }
    copies_->post(files);
    copy(lacking, copies_->name(), remote_);
  }

 private:
  /// The storage may hold much else, so only files with the names of letters are fetched.
  bool is_wanted(const std::string& file) const {
    if (!file.ends_with(".fedric") || file.starts_with('.') || file.find_first_of("/\r\n") != file.npos)
      return false;
    return use_.site.empty() || file.ends_with('-' + use_.site + ".fedric") ||
           (file.find("-to-") == file.npos && file.find("-from-") == file.npos);
  }

  Listing list() {
    const ProgramRun run = rclone({"lsjson", "--files-only", "--no-mimetype", "--", remote_});
    Listing listing;
    if (run.status != 0) return listing;
    try {
      for (const nlohmann::json& entry : nlohmann::json::parse(run.output)) {
        const auto file = entry.at("Name").get<std::string>();
        const auto size = entry.at("Size").get<std::int64_t>();
        if (is_wanted(file) && std::cmp_less_equal(size, limits::letter_bytes))
          listing[file] = fmt::format("{} {}", size, entry.value("ModTime", ""));
      }
    } catch (const nlohmann::json::exception& error) {
      fail("rclone's list of {} cannot be read: {}", name(), error.what());
    }
    return listing;
  }

  void copy(const std::vector<std::string>& files, const std::string& from, const std::string& to) {
    if (files.empty()) return;
    const std::string list = temporary_.path_of("list");
    write_file(list, join(files, "\n") + '\n');
    rclone({"copy", "--ignore-times", "--no-traverse", "--files-from-raw", list, "--", from, to},
           from == remote_);
  }

  /// With `reads`, it is no failure that something does not exist.
  ProgramRun rclone(std::vector<std::string> words, bool reads = true) {
    words.insert(words.begin(), {"rclone", "--ask-password=false", "--retries=1", "--low-level-retries=3"});
    const auto start = std::chrono::steady_clock::now();
    const auto waited = [&] {
      return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    };
    for (int failures = 0;; ++failures) {
      ProgramRun run;
      try {
        run = run_subprocess(words, [&] { activity_.tick(); });
      } catch (const InputError& error) {
        refuse("{}; the mailbox {} needs it, and Debian's package rclone has it", error.what(), name());
      }
      if (run.status == 0 || (reads && (run.status == no_such_folder || run.status == no_such_file))) {
        was_reached_ = true;
        return run;
      }
      const std::string_view said = trim(run.errors);
      const std::string cause =
          fmt::format("rclone cannot use {}: {}", name(), said.substr(said.rfind('\n') + 1));
      if (!was_reached_ || waited() >= use_.patience)
        fail("{}. Nothing is lost; run this again once it can", cause);
      if (failures == 0) use_.warn({Warning::job, cause + "; trying again"});
      for (const double until = waited() + std::clamp(waited() / 4, 0.5, 60.0); waited() < until;) {
        activity_.tick();
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
      }
    }
  }

  std::string remote_;
  RemoteUse use_;
  Activity& activity_;
  TemporaryFolder temporary_;
  std::unique_ptr<Mailbox> copies_ = folder_mailbox(temporary_.path_of("letters"));
  Listing fetched_;
  bool was_reached_ = false;
};

}  // namespace

std::unique_ptr<Mailbox> rclone_mailbox(const std::string& remote, RemoteUse use, Activity& activity) {
  return std::make_unique<RcloneMailbox>(remote, std::move(use), activity);
}

}  // namespace fedric
