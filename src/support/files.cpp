#include "support/files.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <random>

#include "support/refuse.h"

namespace fedric {
namespace {

namespace fs = std::filesystem;

std::string folder_of(const std::string& path) {
  const fs::path folder = fs::path(path).parent_path();
  return folder.empty() ? "." : folder.string();
}

/// Where a chain of symbolic links ends, whether or not a file is there.
std::string link_target(const std::string& path) {
  constexpr int max_links = 40;
  fs::path target = path;
  for (int links = 0; links <= max_links; ++links) {
    std::error_code not_a_link;
    const fs::path next = fs::read_symlink(target, not_a_link);
    if (not_a_link) return target;
    target = target.parent_path() / next;
  }
  refuse("cannot write {}: {}", path, std::strerror(ELOOP));
}

/// In a folder such as /tmp, the right to write a file is not the right to replace it.
void check_replaceable(const std::string& path, const struct stat& old, const std::string& folder) {
  struct stat status{};
  if (stat(folder.c_str(), &status) != 0 || (status.st_mode & S_ISVTX) == 0) return;
  if (const uid_t user = geteuid(); user == 0 || user == old.st_uid || user == status.st_uid) return;
  refuse("cannot replace {}: its folder lets only the owner do that; write a new file with -o", path);
}

}  // namespace

Descriptor::~Descriptor() {
  if (valid()) close(descriptor_);
}

AtomicFile::AtomicFile(const std::string& path, unsigned mode) : path_(path), target_(path) {
  if (path.empty()) refuse("the output path is empty");
  struct stat old{};
  const bool exists = stat(path.c_str(), &old) == 0;
  if (!exists && errno != ENOENT) refuse("cannot write {}: {}", path, std::strerror(errno));
  if (exists && access(path.c_str(), W_OK) != 0) refuse("cannot write {}: {}", path, std::strerror(errno));
  // These name a stream that is already open, even if it leads to a regular file.
  const bool is_stream =
      path.starts_with("/dev/std") || path.starts_with("/dev/fd/") || path.starts_with("/proc/");
  direct_ = exists && (is_stream || !S_ISREG(old.st_mode));
  if (direct_) {
    file_ = Descriptor(open(path.c_str(), O_WRONLY | O_APPEND | O_CLOEXEC));
  } else {
    target_ = link_target(path);
    const std::string folder = folder_of(target_);
    if (exists) check_replaceable(path, old, folder);
    // Nobody else may open a replacement before it has the old file's permissions.
    if (exists) mode = S_IRUSR | S_IWUSR;
    temporary_ = fmt::format("{}/.fedric-{}-{:08x}.tmp", folder, getpid(), std::random_device()());
    if (access("/proc/self/fd", F_OK) == 0)
      file_ = Descriptor(open(folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, mode));
    if (!file_.valid()) {
      file_ = Descriptor(open(temporary_.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, mode));
      named_ = file_.valid();
    }
  }
  if (!file_.valid()) refuse("cannot write {}: {}", path, std::strerror(errno));
  try {
    if (exists && !direct_) copy_access(path, old, file_);
  } catch (...) {
    if (named_) unlink(temporary_.c_str());
    throw;
  }
}

AtomicFile::~AtomicFile() {
  if (named_) unlink(temporary_.c_str());
}

void write_all(const Descriptor& file, std::string_view bytes, const std::string& name) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(file.get(), bytes.data(), bytes.size());
    if (written < 0 && errno == EINTR) continue;
    if (written < 0) fail("cannot write {}: {}", name, std::strerror(errno));
    bytes.remove_prefix(static_cast<std::size_t>(written));
  }
}

void AtomicFile::write(std::string_view bytes) { write_all(file_, bytes, path_); }

void AtomicFile::commit() {
  if (direct_) return;
  const auto check = [&](int result) {
    if (result != 0) fail("cannot write {}: {}", path_, std::strerror(errno));
  };
  check(fsync(file_.get()));
  if (!named_) {
    const std::string self = fmt::format("/proc/self/fd/{}", file_.get());
    check(linkat(AT_FDCWD, self.c_str(), AT_FDCWD, temporary_.c_str(), AT_SYMLINK_FOLLOW));
    named_ = true;
  }
  // An SMB client may remove a target that is open and then fail. From here on, this may be the only copy.
  named_ = false;
  int status = rename(temporary_.c_str(), target_.c_str());
  if (status != 0) status = rename(temporary_.c_str(), target_.c_str());
  if (status != 0)
    fail("cannot replace {}: {}. What was to be written is kept in {}; move it into place", path_,
         std::strerror(errno), temporary_);
  const Descriptor folder(open(folder_of(target_).c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder.valid()) fsync(folder.get());
}

void write_file(const std::string& path, std::string_view bytes, unsigned mode) {
  AtomicFile file(path, mode);
  file.write(bytes);
  file.commit();
}

void check_writable(const std::string& path) {
  std::error_code ignored;
  if (!fs::is_fifo(path, ignored)) AtomicFile(path).write("");
}

void check_distinct(const std::string& output, const std::string& input) {
  std::error_code ignored;
  if (fs::is_regular_file(output, ignored) && fs::equivalent(output, input, ignored))
    refuse("writing {} would destroy it, and it is an input; choose another output", output);
}

void make_folder(const std::string& path) {
  std::error_code problem;
  fs::create_directories(path, problem);
  if (problem && !fs::is_directory(path, problem))
    refuse("cannot make the folder {}: {}", path, std::strerror(errno));
  if (access(path.c_str(), W_OK) != 0) refuse("cannot write in {}: {}", path, std::strerror(errno));
}

std::string read_file(const std::string& path) {
  constexpr std::size_t most = std::size_t{64} << 20;
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string bytes;
  std::array<char, 65536> buffer{};
  while (true) {
    const ssize_t count = file.valid() ? read(file.get(), buffer.data(), buffer.size()) : -1;
    if (count < 0) refuse("cannot read {}: {}", path, std::strerror(errno));
    if (count == 0) return bytes;
    bytes.append(buffer.data(), static_cast<std::size_t>(count));
    if (bytes.size() > most) refuse("{} is larger than {} MiB", path, most >> 20);
  }
}

}  // namespace fedric
