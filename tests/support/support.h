#pragma once

#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>

#include "fedric/error.h"

namespace fedric::test {

/// The message of the Error that `action` throws, or "(no error)".
template <typename Action>
std::string error_of(const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    return error.what();
  }
  return "(no error)";
}

/// Public reference data, which is not part of the project. Tests skip where it is absent.
inline std::filesystem::path reference_data() {
  const char* chosen = std::getenv("FEDRIC_REFERENCE_DATA");
  return chosen != nullptr ? chosen : FEDRIC_SOURCE_DIR "/../shared/data";
}

/// A folder that lasts as long as this object.
class Scratch {
 public:
  Scratch() {
    std::string pattern = ::testing::TempDir() + "fedric-XXXXXX";
    if (mkdtemp(pattern.data()) == nullptr) throw Error("cannot make " + pattern);
    folder_ = pattern;
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }

  std::string path(std::string_view name) const { return folder_ / name; }
  std::string write(std::string_view name, std::string_view bytes) const {
    std::ofstream(path(name), std::ios::binary) << bytes;
    return path(name);
  }

 private:
  std::filesystem::path folder_;
};

}  // namespace fedric::test
