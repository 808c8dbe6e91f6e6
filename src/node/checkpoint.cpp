#include "node/checkpoint.h"

#include <sys/stat.h>

#include <filesystem>
#include <fstream>

#include "core/text.h"
#include "node/fields.h"
#include "node/row_hash.h"
#include "store/archive.h"
#include "store/files.h"
#include "store/record_json.h"

namespace fedric {
namespace {

const std::string checkpoint_format = "fedric checkpoint";

struct Description {
  std::string stamp;
  Progress progress;
};

void visit_fields(Is<Description> auto& description, auto&& f) {
  f("stamp", description.stamp);
  f("position", description.progress.position);
  f("finished", description.progress.finished);
  f("notes", description.progress.notes);
  f("levels", description.progress.contribution.levels);
  f("rows", description.progress.contribution.rows);
  f("dropped", description.progress.contribution.dropped);
  f("fingerprint", description.progress.contribution.fingerprint);
}

/// Changes whenever the file does. The status-change time cannot be set back, as the modification time can;
/// the first bytes are hashed too, for file systems with coarse clocks.
std::string file_stamp(const std::string& path) {
  struct stat status{};
  if (stat(path.c_str(), &status) != 0) refuse("cannot read {}", path);
  std::string start(static_cast<std::size_t>(std::min<off_t>(status.st_size, 1 << 20)), '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  return fmt::format("{} {} {}.{} {}.{} {}", status.st_size, status.st_ino, status.st_mtim.tv_sec,
                     status.st_mtim.tv_nsec, status.st_ctim.tv_sec, status.st_ctim.tv_nsec, hash_text(start));
}

}  // namespace

Checkpoint::Checkpoint(const std::string& folder, const std::string& path, const ReadOptions& read,
                       const BasisSpec& basis, const Measure& measure, Precision precision) {
  make_folder(folder);
  file_ = fmt::format("{}/{:016x}.checkpoint", folder,
                      hash_text(std::filesystem::absolute(path).lexically_normal().string()));
  using record_json::to_text;
  const std::string options = to_text(read) + to_text(basis) + to_text(measure) + to_text(precision);
  stamp_ = fmt::format("{} {} {}", FEDRIC_VERSION, file_stamp(path), hash_text(options));
}

std::optional<Progress> Checkpoint::load(std::vector<std::string>& notes) const {
  if (std::error_code ignored; !std::filesystem::exists(file_, ignored)) return std::nullopt;
  try {
    ArchiveReader archive(file_);
    std::vector<std::string> texts = archive.texts("description");
    if (texts.size() != 1) refuse("it has no description");
    std::vector<std::string> keys = archive.texts("columns");
    Segment segment;
    segment.packed().hi = archive.numbers("hi", {Segment::row_start(keys.size())});
    segment.packed().lo = archive.numbers("lo", {Segment::row_start(keys.size())});
    segment.grow(keys.size());
    archive.verify();
    auto [stamp, progress] = record_json::from_text<Description>(texts.front());
    if (stamp != stamp_) {
      notes.emplace_back("the shard or an option has changed since its checkpoint, so it is read again");
      return std::nullopt;
    }
    progress.contribution.segment = NamedSegment(std::move(keys), std::move(segment));
    notes.push_back(fmt::format("resumed from its checkpoint, with {} done",
                                counted(static_cast<std::size_t>(progress.contribution.rows), "row")));
    return std::move(progress);
  } catch (const Error&) {
    notes.emplace_back("its checkpoint is damaged, so it is read again");
    return std::nullopt;
  }
}

void Checkpoint::save(const Progress& progress) const {
  const std::string description = record_json::to_text(Description{stamp_, progress});
  const NamedSegment& named = progress.contribution.segment;
  const WideVector& packed = named.segment().packed();
  ArchiveWriter archive(checkpoint_format, 1);
  archive.put("description", std::span(&description, 1));
  archive.put("columns", named.keys());
  archive.put("hi", {packed.size()}, packed.hi);
  archive.put("lo", {packed.size()}, packed.lo);
  write_file(file_, archive.finish(), 0600);
}

}  // namespace fedric
