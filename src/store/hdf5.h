#pragma once

#include <hdf5.h>

#include <span>
#include <string>
#include <string_view>
#include <utility>

/// Ownership and errors for HDF5's C interface.
namespace fedric::h5 {

/// HDF5 may be built without thread safety, so hold a Lock around every call. While any is held, HDF5 loads
/// no plugin and prints no error. Releasing the last one restores the host program's settings.
class Lock {
 public:
  Lock();
  Lock(const Lock&) = delete;
  Lock& operator=(const Lock&) = delete;
  ~Lock();
};

[[nodiscard]] inline Lock lock() { return {}; }

/// Throws InputError with `action` and the innermost cause on HDF5's error stack.
[[noreturn]] void throw_error(std::string_view action);

/// Returns `status` unless it is negative.
template <typename Status>
Status check(Status status, std::string_view action) {
  if (status < 0) throw_error(action);
  return status;
}

/// Owns an identifier of any kind.
class Handle {
 public:
  Handle() = default;
  Handle(hid_t id, std::string_view action) : id_(check(id, action)) {}
  Handle(Handle&& other) noexcept : id_(std::exchange(other.id_, H5I_INVALID_HID)) {}
  Handle& operator=(Handle&& other) noexcept {
    std::swap(id_, other.id_);
    return *this;
  }
  ~Handle();

  operator hid_t() const { return id_; }

 private:
  hid_t id_ = H5I_INVALID_HID;
};

/// Opens a file read-only. File locks fail on some cluster mounts, so none is taken unless
/// HDF5_USE_FILE_LOCKING asks for it.
Handle open_file(const std::string& path);

/// Opens `image`, the bytes of the file at `path`, read-only. It takes no file lock whatever the environment
/// says, and makes no copy, so `image` must outlive the result.
Handle open_image(std::span<char> image, const std::string& path);

/// A name for an in-memory file, distinct from that of any file that is open or on disk.
std::string unused_name();

/// True for a regular file with HDF5's signature, which may follow a user block as in MATLAB's files.
bool is_hdf5(const std::string& path);

}  // namespace fedric::h5
