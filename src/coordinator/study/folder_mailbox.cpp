#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>

#include "coordinator/study/crypto.h"
#include "coordinator/study/mailbox.h"
#include "support/files.h"
#include "support/refuse.h"

namespace fedric {
namespace {

namespace fs = std::filesystem;

/// Writes a world-readable file atomically, unless it already has these bytes. It writes through no symlink.
void post_file(const std::string& path, std::string_view bytes) {
  std::error_code problem;
  if (fs::file_size(path, problem) == bytes.size() && access(path.c_str(), R_OK) == 0 &&
      read_start(path, bytes.size()) == bytes)
    return;
  const std::string hidden = fs::path(path).replace_filename('.' + crypto::to_hex(crypto::random_seed()));
  write_file(hidden, bytes);
  chmod(hidden.c_str(), S_IRUSR | S_IWUSR | S_IRGRP | S_IROTH);
  if (rename(hidden.c_str(), path.c_str()) == 0) return;
  const int cause = errno;
  unlink(hidden.c_str());
  refuse("cannot write {}: {}", path, std::strerror(cause));
}

class FolderMailbox final : public Mailbox {
 public:
  explicit FolderMailbox(std::string folder) : folder_(std::move(folder)) {}

  std::string name() const override {
    std::error_code problem;
    const fs::path whole = fs::canonical(folder_, problem);
    if (problem) refuse_folder(problem);
    return whole;
  }
  std::string path_of(const std::string& file) const override { return fs::path(folder_) / file; }
  bool is_shared() const override { return false; }

  void make() override { make_folder(folder_); }

  Listing refresh() override {
    Listing listing;
    for (const std::string& file : files()) {
      struct stat status{};
      stat(path_of(file).c_str(), &status);
      listing[file] = fmt::format("{} {} {}", status.st_size, status.st_ctim.tv_sec, status.st_ctim.tv_nsec);
    }
    return listing;
  }

  /// Skips hidden files, which a syncing program or `post_file` may still be writing.
  std::vector<std::string> files() const override {
    std::vector<std::string> found;
    std::error_code problem;
    for (fs::directory_iterator entry(folder_, problem); !problem && entry != end(entry);
         entry.increment(problem)) {
      if (std::string file = entry->path().filename(); !file.starts_with('.'))
        found.push_back(std::move(file));
    }
    if (problem) refuse_folder(problem);
    std::ranges::sort(found);
    return found;
  }

  std::uint64_t size_of(const std::string& file) const override {
    std::error_code ignored;
    return fs::file_size(path_of(file), ignored);
  }
  std::string read(const std::string& file, std::uint64_t most) const override {
    return read_start(path_of(file), most);
  }

  void post(const Post& files) override {
    for (const auto& [file, bytes] : files) post_file(path_of(file), bytes);
  }

 private:
  [[noreturn]] void refuse_folder(const std::error_code& problem) const {
    refuse("cannot read the folder {}: {}", folder_, problem.message());
  }

  std::string folder_;
};

}  // namespace

std::unique_ptr<Mailbox> folder_mailbox(const std::string& folder) {
  return std::make_unique<FolderMailbox>(folder);
}

std::string read_start(const std::string& path, std::uint64_t most) {
  struct stat status{};
  if (stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) refuse("is not a regular file");
  const Descriptor file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  if (!file.valid() || fstat(file.get(), &status) != 0) refuse("cannot be read: {}", std::strerror(errno));
  const std::uint64_t size = std::min(most, static_cast<std::uint64_t>(status.st_size));
  if (const std::string lack = lack_of_room_for_letter(size); !lack.empty())
    refuse("cannot be read: {}", lack);
  std::string bytes(size, '\0');
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t got = read(file.get(), &bytes[done], bytes.size() - done);
    if (got < 0 && errno != EINTR) refuse("cannot be read: {}", std::strerror(errno));
    if (got == 0) bytes.resize(done);
    done += static_cast<std::size_t>(std::max<ssize_t>(got, 0));
  }
  return bytes;
}

}  // namespace fedric
