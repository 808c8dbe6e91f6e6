#pragma once

#include <span>
#include <string>

namespace fedric {

/// The bytes of a regular file, in memory. Changes to the bytes never reach the file.
class FileImage {
 public:
  /// `whole` reads a small file into memory and maps a large one. `glance` maps a file of any size.
  enum class Use { whole, glance };

  /// Throws InputError if the file cannot be read.
  explicit FileImage(const std::string& path, Use use = Use::whole);
  FileImage(const FileImage&) = delete;
  FileImage& operator=(const FileImage&) = delete;
  ~FileImage();

  std::span<char> bytes() const { return bytes_; }

 private:
  std::string copy_;
  std::span<char> bytes_;
  bool mapped_ = false;
};

}  // namespace fedric
