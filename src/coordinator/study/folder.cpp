#include "coordinator/study/folder.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>

#include "coordinator/study/crypto.h"
#include "support/files.h"
#include "support/refuse.h"

namespace fedric {
namespace {

namespace fs = std::filesystem;

/// Skips hidden files, which a syncing program or `post_file` may still be writing.
std::vector<fs::path> files_in(const std::string& folder) {
  std::vector<fs::path> files;
  std::error_code problem;
  for (fs::directory_iterator entry(folder, problem); !problem && entry != end(entry);
       entry.increment(problem)) {
    if (!entry->path().filename().string().starts_with('.')) files.push_back(entry->path());
  }
  if (problem) refuse("cannot read the folder {}: {}", folder, problem.message());
  std::ranges::sort(files);
  return files;
}

}  // namespace

std::string read_start(const std::string& path, std::uint64_t most) {
  struct stat status{};
  if (stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) refuse("is not a regular file");
  const Descriptor file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  if (!file.valid() || fstat(file.get(), &status) != 0) refuse("cannot be read: {}", std::strerror(errno));
  std::string bytes(std::min(most, static_cast<std::uint64_t>(status.st_size)), '\0');
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t got = read(file.get(), &bytes[done], bytes.size() - done);
    if (got < 0 && errno != EINTR) refuse("cannot be read: {}", std::strerror(errno));
    if (got == 0) bytes.resize(done);
    done += static_cast<std::size_t>(std::max<ssize_t>(got, 0));
  }
  return bytes;
}

std::vector<Arrival> list_letters(const std::string& folder, const Reject& reject) {
  std::vector<Arrival> arrivals;
  for (const fs::path& path : files_in(folder)) {
    std::string start;
    try {
      start = read_start(path, Envelope::bytes);
      std::error_code ignored;
      arrivals.push_back({path, read_envelope(start, fs::file_size(path, ignored))});
    } catch (const InputError& error) {
      if (starts_like_letter(start) || path.filename().string().find(".fedric") != std::string::npos)
        reject(path, error.what());
    }
  }
  return arrivals;
}

void post_file(const std::string& path, const std::string& bytes) {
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

std::string folder_stamp(const std::string& folder) {
  std::string stamp;
  for (const fs::path& path : files_in(folder)) {
    struct stat status{};
    stat(path.c_str(), &status);
    stamp += fmt::format("{} {} {} {}\n", path.string(), status.st_size, status.st_ctim.tv_sec,
                         status.st_ctim.tv_nsec);
  }
  return stamp;
}

}  // namespace fedric
