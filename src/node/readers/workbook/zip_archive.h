#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "node/readers/text/input.h"

struct zip;

namespace fedric::readers {

/// A zip file. Several threads may each read a member, and the archive must outlive their readers.
class ZipArchive {
 public:
  /// `on_read` is called after each read of a member.
  ZipArchive(const File& file, std::function<void()> on_read);

  /// The file's name in messages.
  const std::string& name() const { return name_; }
  std::vector<std::string> members() const;
  /// Names match in any case.
  bool has(const std::string& member) const;
  /// The sizes that the members declare, added up.
  double unpacked_bytes() const;
  /// The reader refuses a member that outgrows its declared size, or ends with the wrong checksum.
  std::unique_ptr<ByteReader> open(const std::string& member) const;

 private:
  class Member;

  std::string name_;
  std::function<void()> on_read_;
  std::unique_ptr<zip, void (*)(zip*)> zip_;
  mutable std::mutex mutex_;
};

}  // namespace fedric::readers
