#pragma once

#include <functional>
#include <string>
#include <vector>

#include "coordinator/study/letter.h"

// The folder that the parties share. Anyone may have put anything in it.
namespace fedric {

/// Takes a file that does not count, and the clause that says why.
using Reject = std::function<void(const std::string& path, const std::string& clause)>;

struct Arrival {
  std::string path;
  /// Not yet checked against its signature.
  Envelope envelope;
};

/// The files that have an envelope, by name. It passes over those that do not claim to be letters.
std::vector<Arrival> list_letters(const std::string& folder, const Reject& reject);

/// At most `most` bytes from the start of a regular file. Throws InputError with a clause, as `open_letter`
/// does.
std::string read_start(const std::string& path, std::uint64_t most);

/// Puts a file in place whole, for all to read, unless it is there already. It follows no link.
void post_file(const std::string& path, const std::string& bytes);

/// Changes whenever a file in the folder does.
std::string folder_stamp(const std::string& folder);

}  // namespace fedric
