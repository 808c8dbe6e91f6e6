#pragma once

#include <cstddef>
#include <fstream>
#include <string>

#include "coordinator/protocol/messages.h"

namespace fedric {

/// Saves the exact bytes of every message that a rank sends, as FOLDER/rank-R/*.bin, listed in index.tsv
/// there. A later run in the same folder continues the numbering.
class Audit {
 public:
  Audit(const std::string& folder, int rank);

  /// Throws Error if it cannot write; the message must then not be sent.
  void record(int to, const Message& message, const std::string& bytes);

 private:
  std::string folder_;
  std::ofstream index_;
  std::size_t count_ = 0;
};

/// What a message tells its receiver, in words.
std::string describe(const Message& message);

}  // namespace fedric
