#include "store/hdf5.h"

#include <array>
#include <atomic>
#include <filesystem>
#include <fstream>
#include <mutex>

#include "support/refuse.h"

namespace fedric::h5 {

namespace {

/// Saves and restores the host program's settings that a Lock changes. The error printer is per thread, and
/// may have been set through either version of the API.
class HostSettings {
 public:
  void suspend() {
    H5Eauto_is_v2(H5E_DEFAULT, &is_v2_);
    if (is_v2_ != 0) H5Eget_auto2(H5E_DEFAULT, &printer_, &stream_);
#ifndef H5_NO_DEPRECATED_SYMBOLS
    if (is_v2_ == 0) H5Eget_auto1(&old_printer_, &stream_);
#endif
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
    H5PLget_loading_state(&plugins_);
    H5PLset_loading_state(0);
  }

  void restore() const {
    H5PLset_loading_state(plugins_);
    if (is_v2_ != 0) H5Eset_auto2(H5E_DEFAULT, printer_, stream_);
#ifndef H5_NO_DEPRECATED_SYMBOLS
    if (is_v2_ == 0) H5Eset_auto1(old_printer_, stream_);
#endif
  }

 private:
  unsigned plugins_ = 0, is_v2_ = 1;
  H5E_auto2_t printer_ = nullptr;
#ifndef H5_NO_DEPRECATED_SYMBOLS
  H5E_auto1_t old_printer_ = nullptr;
#endif
  void* stream_ = nullptr;
};

std::recursive_mutex mutex;
/// Both guarded by `mutex`.
int locks_held = 0;
HostSettings host;

Handle open_with(hid_t access, const std::string& name, const std::string& path) {
  return {H5Fopen(name.c_str(), H5F_ACC_RDONLY, access), path + " is damaged, truncated or not HDF5"};
}

}  // namespace

Lock::Lock() {
  mutex.lock();
  if (locks_held++ == 0) host.suspend();
}

Lock::~Lock() {
  if (--locks_held == 0) host.restore();
  mutex.unlock();
}

void throw_error(std::string_view action) {
  std::string cause;
  const auto keep_innermost = [](unsigned depth, const H5E_error2_t* error, void* text) -> herr_t {
    if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_innermost, &cause);
  H5Eclear2(H5E_DEFAULT);
  if (cause.empty()) refuse("{}", action);
  refuse("{} ({})", action, cause);
}

Handle::~Handle() {
  if (id_ < 0) return;
  const auto held = lock();
  H5Idec_ref(id_);
}

Handle open_file(const std::string& path) {
  const auto held = lock();
  const Handle access(H5Pcreate(H5P_FILE_ACCESS), "cannot start HDF5");
  check(H5Pset_file_locking(access, false, true), "cannot start HDF5");
  return open_with(access, path, path);
}

Handle open_image(std::span<char> image, const std::string& path) {
  using Operation = H5FD_file_image_op_t;
  const auto held = lock();
  // Whenever HDF5 asks for a copy, give it the image itself.
  H5FD_file_image_callbacks_t callbacks{
      .image_malloc = [](std::size_t, Operation, void* bytes) { return bytes; },
      .image_memcpy = [](void* to, const void*, std::size_t, Operation, void*) { return to; },
      .image_realloc = [](void*, std::size_t, Operation, void*) -> void* { return nullptr; },
      .image_free = [](void*, Operation, void*) -> herr_t { return 0; },
      .udata_copy = [](void* bytes) { return bytes; },
      .udata_free = [](void*) -> herr_t { return 0; },
      .udata = image.data()};
  if (image.empty()) refuse("{} is empty", path);
  const Handle access(H5Pcreate(H5P_FILE_ACCESS), "cannot start HDF5");
  check(H5Pset_fapl_core(access, image.size(), false), "cannot start HDF5");
  check(H5Pset_file_image_callbacks(access, &callbacks), "cannot start HDF5");
  check(H5Pset_file_image(access, image.data(), image.size()), "cannot start HDF5");
  return open_with(access, unused_name(), path);
}

std::string unused_name() {
  static std::atomic<unsigned> serial;
  return fmt::format("/dev/null/fedric-{}", serial++);
}

bool is_hdf5(const std::string& path) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return false;
  std::ifstream file(path, std::ios::binary);
  std::array<char, 8> bytes{};
  for (std::streamoff at = 0; file.seekg(at).read(bytes.data(), bytes.size()); at = at == 0 ? 512 : 2 * at) {
    if (std::string_view(bytes.data(), bytes.size()) == "\x89HDF\r\n\x1a\n") return true;
  }
  return false;
}

}  // namespace fedric::h5
