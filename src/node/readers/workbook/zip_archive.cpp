#include "node/readers/workbook/zip_archive.h"

#include <fcntl.h>
#include <unistd.h>
#include <zip.h>

namespace fedric::readers {

class ZipArchive::Member final : public ByteReader {
 public:
  Member(const ZipArchive& archive, const std::string& name) : archive_(archive), name_(printable(name)) {
    const std::lock_guard held(archive_.mutex_);
    zip_stat_t status{};
    if (zip_stat(archive.zip_.get(), name.c_str(), ZIP_FL_NOCASE, &status) != 0)
      refuse_damage("it is missing");
    if (status.encryption_method != ZIP_EM_NONE)
      refuse("{} is an encrypted workbook; save it with no password, or as CSV", archive_.name_);
    left_ = status.size;
    file_ = zip_fopen_index(archive.zip_.get(), status.index, 0);
    if (file_ == nullptr) refuse_damage(zip_strerror(archive.zip_.get()));
  }
  Member(const Member&) = delete;
  Member& operator=(const Member&) = delete;
  ~Member() override {
    const std::lock_guard held(archive_.mutex_);
    zip_fclose(file_);
  }

  std::size_t read(std::span<char> out) override {
    std::unique_lock held(archive_.mutex_);
    const zip_int64_t count = zip_fread(file_, out.data(), out.size());
    if (count < 0) refuse_damage(zip_file_strerror(file_));
    if (static_cast<std::uint64_t>(count) > left_)
      refuse_damage("it expands past its declared size, which is its limit");
    left_ -= static_cast<std::uint64_t>(count);
    held.unlock();
    if (archive_.on_read_) archive_.on_read_();
    return static_cast<std::size_t>(count);
  }

 private:
  [[noreturn]] void refuse_damage(std::string_view cause) const {
    refuse_about({archive_.name_}, "{} is a damaged workbook: cannot read {} ({}); copy or save it again",
                 archive_.name_, name_, cause);
  }

  const ZipArchive& archive_;
  std::string name_;
  zip_file_t* file_ = nullptr;
  std::uint64_t left_ = 0;
};

ZipArchive::ZipArchive(const File& file, std::function<void()> on_read)
    : name_(file.name()), on_read_(std::move(on_read)), zip_(nullptr, zip_discard) {
  // libzip closes the descriptor, but only if it succeeds.
  const int descriptor = fcntl(file.descriptor(), F_DUPFD_CLOEXEC, 0);
  if (descriptor < 0) fail("cannot open {}: too many files are open", name_);
  zip_.reset(zip_fdopen(descriptor, 0, nullptr));
  if (zip_) return;
  close(descriptor);
  refuse_about({name_},
               "{} is a damaged or truncated workbook or zip archive; copy it again, or save it as CSV",
               name_);
}

std::vector<std::string> ZipArchive::members() const {
  const std::lock_guard held(mutex_);
  std::vector<std::string> names;
  for (zip_int64_t i = 0; i < zip_get_num_entries(zip_.get(), 0); ++i) {
    if (const char* name = zip_get_name(zip_.get(), static_cast<zip_uint64_t>(i), 0))
      names.emplace_back(name);
  }
  return names;
}

bool ZipArchive::has(const std::string& member) const {
  const std::lock_guard held(mutex_);
  return zip_name_locate(zip_.get(), member.c_str(), ZIP_FL_NOCASE) >= 0;
}

double ZipArchive::unpacked_bytes() const {
  const std::lock_guard held(mutex_);
  double bytes = 0;
  zip_stat_t status{};
  for (zip_int64_t i = 0; i < zip_get_num_entries(zip_.get(), 0); ++i) {
    if (zip_stat_index(zip_.get(), static_cast<zip_uint64_t>(i), 0, &status) == 0)
      bytes += static_cast<double>(status.size);
  }
  return bytes;
}

std::unique_ptr<ByteReader> ZipArchive::open(const std::string& member) const {
  return std::make_unique<Member>(*this, member);
}

}  // namespace fedric::readers
