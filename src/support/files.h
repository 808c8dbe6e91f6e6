#pragma once

#include <sys/stat.h>

#include <functional>
#include <string>
#include <string_view>
#include <utility>

namespace fedric {

/// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int descriptor = -1) : descriptor_(descriptor) {}
  Descriptor(Descriptor&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~Descriptor();

  int get() const { return descriptor_; }
  bool valid() const { return descriptor_ >= 0; }

 private:
  int descriptor_;
};

/// Writes all the bytes, or throws Error, whose message calls the file `name`.
void write_all(const Descriptor& file, std::string_view bytes, const std::string& name);

/// A file that appears whole or not at all, whenever the process dies. It replaces any file at its path,
/// keeps that file's owner and permissions as `copy_access` does, and writes through symbolic links, even
/// where they lead to no file yet. A device or a pipe is written directly.
class AtomicFile {
 public:
  /// Throws InputError if the path cannot be written. `mode` is for a new file.
  explicit AtomicFile(const std::string& path, unsigned mode = 0666);
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;
  ~AtomicFile();

  void write(std::string_view bytes);
  /// Makes the file durable and puts it in place.
  void commit();

 private:
  std::string path_, target_, temporary_;
  Descriptor file_;
  bool direct_ = false;
  /// Whether `temporary_` exists. Where the file system allows, the file has no name until it is complete.
  bool named_ = false;
};

void write_file(const std::string& path, std::string_view bytes, unsigned mode = 0666);

/// Throws InputError now, if `path` could not be written later.
void check_writable(const std::string& path);

/// Throws InputError if writing `output` would destroy `input`.
void check_distinct(const std::string& output, const std::string& input);

/// Makes a folder and its parents; throws InputError if it cannot be made or written.
void make_folder(const std::string& path);

/// Reads a whole file of at most 64 MiB.
std::string read_file(const std::string& path);

/// Keeps other commands from changing the file at `path` for as long as the result lives. A file that does
/// not exist needs no lock. Calls `on_wait` once if it must wait, and throws Error after `timeout` seconds.
/// Other programs that read the file, with HDF5's own lock or without, do not hold it up.
[[nodiscard]] Descriptor lock_file(const std::string& path, double timeout,
                                   const std::function<void()>& on_wait);

/// Gives `replacement`, a new file of this process, the owner, group, mode, ACL and other extended attributes
/// of the file at `path`, whose status is `old`.
///
/// Only root can change a file's owner, and only a member of a group can assign that group. An owner or group
/// that cannot be kept gets an ACL entry with its old rights, and the writer keeps only the rights it had.
/// Throws InputError if that is not possible and somebody's rights would change.
void copy_access(const std::string& path, const struct stat& old, const Descriptor& replacement);

}  // namespace fedric
