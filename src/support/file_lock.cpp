#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstring>
#include <filesystem>
#include <thread>

#include "support/file_image.h"
#include "support/files.h"
#include "support/refuse.h"

// The lock is an open file description (OFD) lock on one byte far past the end of the file. On a local disk
// it is independent of the flock that HDF5 takes. NFS turns a flock into a record lock on the whole file,
// which covers that byte too; see `detach`.
namespace fedric {
namespace {

namespace fs = std::filesystem;

constexpr off_t lock_byte = off_t{1} << 62;

struct flock request(short type) {
  return {.l_type = type, .l_whence = SEEK_SET, .l_start = lock_byte, .l_len = 1};
}

bool is_same_file(const Descriptor& file, const std::string& path) {
  struct stat held{}, named{};
  return fstat(file.get(), &held) == 0 && stat(path.c_str(), &named) == 0 && held.st_dev == named.st_dev &&
         held.st_ino == named.st_ino;
}

/// False if another lock is in the way, or if the last holder replaced `path` after `file` was opened.
bool try_lock(const Descriptor& file, const std::string& path, short type) {
  struct flock wanted = request(type);
  if (fcntl(file.get(), F_OFD_SETLK, &wanted) == 0) return is_same_file(file, path);
  if (errno == EAGAIN || errno == EACCES || errno == EINTR) return false;
  fail("cannot lock {}: {}; keep the model on a file system that has locks, or write a new one with -o", path,
       std::strerror(errno));
}

/// Whether some program other than fedric has a read lock over our byte.
bool has_reader(const Descriptor& file) {
  struct flock found = request(F_WRLCK);
  return fcntl(file.get(), F_OFD_GETLK, &found) == 0 && found.l_type == F_RDLCK && found.l_start != lock_byte;
}

/// Replaces `path` with an unlocked copy, while the programs that are reading `file` keep the old one.
///
/// A read lock keeps out any command that would change the file meanwhile. Commands that also want to copy it
/// are serialised by a lock on a temporary file, which exists only during the copy.
void detach(const Descriptor& file, const std::string& path) {
  std::error_code problem;
  const fs::path target = fs::canonical(path, problem);
  struct stat status{};
  if (problem || fstat(file.get(), &status) != 0 || !try_lock(file, path, F_RDLCK)) return;
  const std::string guard_path = target.parent_path() / fmt::format(".fedric-{}.tmp", status.st_ino);
  const Descriptor guard(open(guard_path.c_str(), O_CREAT | O_RDWR | O_NOFOLLOW | O_CLOEXEC, 0666));
  if (!guard.valid() || !try_lock(guard, guard_path, F_WRLCK)) return;
  try {
    if (is_same_file(file, path)) {
      const FileImage image(path);
      write_file(path, {image.bytes().data(), image.bytes().size()});
    }
  } catch (...) {
    unlink(guard_path.c_str());
    throw;
  }
  unlink(guard_path.c_str());
}

}  // namespace

Descriptor lock_file(const std::string& path, double timeout, const std::function<void()>& on_wait) {
  using Clock = std::chrono::steady_clock;
  const Clock::time_point start = Clock::now();
  for (bool waited = false;;) {
    std::error_code ignored;
    if (!fs::is_regular_file(path, ignored)) return Descriptor();
    Descriptor file(open(path.c_str(), O_RDWR | O_CLOEXEC));
    if (!file.valid()) refuse("cannot write {}: {}", path, std::strerror(errno));
    if (try_lock(file, path, F_WRLCK)) return file;
    if (has_reader(file)) detach(file, path);
    if (!is_same_file(file, path)) continue;
    file = Descriptor();
    const double seconds = std::chrono::duration<double>(Clock::now() - start).count();
    if (seconds > timeout)
      fail("another command has been changing {} for {} s; try again, or raise --timeout", path, timeout);
    if (seconds > 1 && !std::exchange(waited, true) && on_wait) on_wait();
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
}

}  // namespace fedric
