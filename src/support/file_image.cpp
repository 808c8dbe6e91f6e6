#include "support/file_image.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "support/files.h"
#include "support/refuse.h"

namespace fedric {

FileImage::FileImage(const std::string& path, Use use) {
  const std::size_t max_copied = use == Use::glance ? 0 : std::size_t{16} << 20;
  const Descriptor file(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  struct stat status{};
  if (!file.valid() || fstat(file.get(), &status) != 0)
    refuse("cannot read {}: {}", path, std::strerror(errno));
  if (!S_ISREG(status.st_mode)) refuse("cannot read {}: it is not a regular file", path);
  const auto size = static_cast<std::size_t>(status.st_size);
  if (size > max_copied) {
    void* const start =
        mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_NORESERVE, file.get(), 0);
    mapped_ = start != MAP_FAILED;
    if (mapped_) {
      bytes_ = {static_cast<char*>(start), size};
      return;
    }
    if (errno != ENODEV) refuse("cannot read {}: {}", path, std::strerror(errno));
  }
  copy_.resize(size);
  std::size_t done = 0;
  while (done < size) {
    const ssize_t count = read(file.get(), &copy_[done], size - done);
    if (count == 0) break;
    if (count < 0 && errno != EINTR) refuse("cannot read {}: {}", path, std::strerror(errno));
    if (count > 0) done += static_cast<std::size_t>(count);
  }
  bytes_ = {copy_.data(), done};
}

FileImage::~FileImage() {
  if (mapped_) munmap(bytes_.data(), bytes_.size());
}

}  // namespace fedric
