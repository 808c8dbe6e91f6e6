#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "store/hdf5.h"
#include "support/file_image.h"

// Checksummed HDF5 files. HDF5's 1.8 format checksums the structure. The root attribute `checksum` covers the
// name, shape and contents of each dataset, in the order written.
namespace fedric {

using Shape = std::vector<hsize_t>;

/// The bytes of a file.
struct ArchiveImage {
  /// Those that HDF5 wrote. It may end early, and the rest is then zero.
  std::string written;
  /// By their place in the file, the bytes that lie over those.
  std::map<std::size_t, std::string_view> lent;
  std::size_t size = 0;

  std::string bytes() const;
  /// Visits all the bytes, in order.
  void for_each_part(const std::function<void(std::string_view)>& visit) const;
};

class ArchiveWriter {
 public:
  ArchiveWriter(const std::string& format, std::int64_t version, bool is_large = false);
  ArchiveWriter(const ArchiveWriter&) = delete;
  ArchiveWriter& operator=(const ArchiveWriter&) = delete;

  void put(const std::string& name, const Shape& shape, std::span<const double> values);
  void put(const std::string& name, std::span<const std::string> texts);
  /// The same as `put`, but many values are not copied. They must then outlive the image.
  void lend(const std::string& name, std::span<const double> values);
  ArchiveImage finish();

 private:
  void put(const std::string& name, const Shape& shape, hid_t stored, hid_t in_memory,
           std::string_view bytes);
  h5::Handle create(const std::string& name, const Shape& shape, hid_t stored, hid_t creation);

  h5::Lock lock_;
  /// HDF5 builds the file here, so it must outlive `file_`.
  std::string image_;
  h5::Handle file_;
  std::uint64_t checksum_ = 0;
  std::vector<std::pair<std::string, std::span<const double>>> lent_;
};

/// Follows no link out of the file, and bounds each allocation by a small multiple of the file's size. It
/// takes no file lock and loads no plugin. Errors are InputError, and do not name the file.
class ArchiveReader {
 public:
  explicit ArchiveReader(const std::string& path, FileImage::Use use = FileImage::Use::whole);

  /// The root attribute `format`, or "" if there is none.
  std::string format() const;
  std::int64_t version() const;
  bool has(const std::string& name) const;

  /// An empty `shape` is set to the dataset's. Any other must match it.
  std::vector<double> numbers(const std::string& name, Shape& shape);
  std::vector<double> numbers(const std::string& name, Shape&& shape) { return numbers(name, shape); }
  std::vector<std::string> texts(const std::string& name);
  /// An attribute of a group that holds one string.
  std::string text_attribute(const std::string& group, const std::string& name) const;
  /// Checks the checksum. Call it after reading every dataset, in the order written.
  void verify() const;

 private:
  h5::Handle open_dataset(const std::string& name, H5T_class_t kind, Shape& shape) const;

  /// HDF5 reads the file from here, so it must outlive `file_`.
  FileImage image_;
  h5::Lock lock_;
  h5::Handle file_;
  std::uint64_t checksum_ = 0;
};

}  // namespace fedric
