#pragma once

#include <functional>
#include <string>
#include <vector>

#include "coordinator/study/letter.h"

// The folder that the parties share. Its contents are untrusted.
namespace fedric {

/// Called for each rejected file, with the reason as a clause such as "is cut short".
using Reject = std::function<void(const std::string& path, const std::string& clause)>;

struct Arrival {
  std::string path;
  /// Not yet checked against its signature.
  Envelope envelope;
};

/// The files with a valid envelope, sorted by name. Files that do not look like letters are ignored.
std::vector<Arrival> list_letters(const std::string& folder, const Reject& reject);

/// Reads the first `most` bytes of a regular file. Throws InputError with a clause, as for Reject.
std::string read_start(const std::string& path, std::uint64_t most);

/// Writes a world-readable file atomically, unless it already has these bytes. It writes through no symlink.
void post_file(const std::string& path, const std::string& bytes);

/// A string that changes whenever a file in the folder does.
std::string folder_stamp(const std::string& folder);

}  // namespace fedric
