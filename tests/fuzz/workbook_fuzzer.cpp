// The input is two bytes that choose how it is read, then a workbook. Checksums stop most changes to a zip
// file, so the workbook may also be its members, each a name, a line end and its XML, with \x1E after it.
// These are put into a valid zip file.
#include <zip.h>

#include <deque>

#include "fuzz/shards.h"

namespace fedric::fuzz {
namespace {

const std::array<ReadOptions, 8> settings{{{},
                                           {},
                                           {.sheet = "Data"},
                                           {.sheet = "2"},
                                           {.decimal = ","},
                                           {.skip = "1", .last_row = "6"},
                                           {.columns = {"x", "y"}},
                                           {.na = {"0", "t=2024-03-04 06:00"}}}};

std::string zipped(std::string_view members) {
  zip_source_t* const image = zip_source_buffer_create(nullptr, 0, 0, nullptr);
  zip_source_keep(image);
  zip_t* const archive = zip_open_from_source(image, ZIP_TRUNCATE, nullptr);
  std::deque<std::string> contents;
  while (!members.empty()) {
    const std::string name = take_until(members, '\n');
    const std::string& xml = contents.emplace_back(take_until(members, '\x1E'));
    zip_source_t* const source = zip_source_buffer(archive, xml.data(), xml.size(), 0);
    const zip_int64_t index = zip_file_add(archive, name.c_str(), source, 0);
    if (index < 0) zip_source_free(source);
    if (index >= 0) zip_set_file_compression(archive, static_cast<zip_uint64_t>(index), ZIP_CM_STORE, 0);
  }
  if (zip_close(archive) != 0) zip_discard(archive);
  std::string bytes;
  if (zip_stat_t status{}; zip_source_stat(image, &status) == 0 && zip_source_open(image) == 0) {
    bytes.resize(status.size);
    zip_source_read(image, bytes.data(), bytes.size());
    zip_source_close(image);
  }
  zip_source_free(image);
  return bytes;
}

}  // namespace
}  // namespace fedric::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fedric::fuzz;
  read_shard(as_text(data, size), settings, "PK", zipped);
  return 0;
}
