#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/vfs.h>

#include <cerrno>
#include <csignal>

#include "node/readers/hdf5/hdf5_storage.h"

namespace fedric::readers {
namespace {

/// Takes the shared lock that HDF5's readers take. Any failure but EWOULDBLOCK means locks are not supported.
bool is_locked(const File& file) {
  return flock(file.descriptor(), LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
}

/// Finds a writer that takes no lock: Linux grants no read lease on a file that is open for writing. Network
/// file systems deny leases for other reasons too, so only local ones are asked.
bool is_open_for_writing(const File& file) {
  constexpr std::array<std::uint32_t, 5> local{EXT4_SUPER_MAGIC, XFS_SUPER_MAGIC, BTRFS_SUPER_MAGIC,
                                               TMPFS_MAGIC, OVERLAYFS_SUPER_MAGIC};
  const int descriptor = file.descriptor();
  struct statfs system{};
  if (fstatfs(descriptor, &system) != 0 ||
      std::ranges::count(local, static_cast<std::uint32_t>(system.f_type)) == 0)
    return false;
  // A writer that arrives during the lease raises a signal, which must be one that is ignored by default.
  if (fcntl(descriptor, F_SETSIG, SIGURG) != 0) return false;
  if (fcntl(descriptor, F_SETLEASE, F_RDLCK) != 0) return errno == EAGAIN;
  fcntl(descriptor, F_SETLEASE, F_UNLCK);
  return false;
}

/// From version 3, the superblock has flags that a writer clears when it closes the file.
bool is_marked_open(const File& file) {
  constexpr unsigned writing = 1, writing_with_readers = 4;
  std::string start(12, '\0');
  for (std::uint64_t at = 0; file.read_at(at, start) == start.size(); at = at == 0 ? 512 : 2 * at) {
    if (start.starts_with("\x89HDF\r\n\x1a\n"))
      return start[8] == 3 && (static_cast<unsigned char>(start[11]) & (writing | writing_with_readers)) != 0;
  }
  return false;
}

}  // namespace

void exclude_writers(const File& file) {
  if (is_locked(file) || is_open_for_writing(file))
    refuse("{} is still open in the program that writes it, and may be half written; close it there first",
           file.name());
  if (is_marked_open(file)) {
    refuse(
        "{} is still open in the program that writes it, or that program died, so it may be half written; "
        "close it there first, or if it is complete run `h5clear -s` on it",
        file.name());
  }
}

}  // namespace fedric::readers
