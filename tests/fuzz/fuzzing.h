#pragma once

#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>

// A fuzzer lets a refusal pass. A crash, a hang, any other exception or a broken `expect` is a finding.
namespace fedric::fuzz {

inline std::string_view as_text(const std::uint8_t* data, std::size_t size) {
  return {reinterpret_cast<const char*>(data), size};
}

inline void expect(bool holds, const char* promise) {
  if (holds) return;
  std::fprintf(stderr, "broken promise: %s\n", promise);
  std::abort();
}

/// A file of this process, for code that takes a path.
class ScratchFile {
 public:
  explicit ScratchFile(std::string_view bytes) {
    expect(static_cast<bool>(std::ofstream(path, std::ios::binary) << bytes), "TMPDIR can be written");
  }
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile() { std::remove(path.c_str()); }

  const std::string path = std::filesystem::temp_directory_path() / ("fedric-" + std::to_string(getpid()));
};

}  // namespace fedric::fuzz
