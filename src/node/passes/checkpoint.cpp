#include "node/passes/checkpoint.h"

#include <sys/stat.h>

#include <filesystem>
#include <fstream>
#include <sstream>

#include "support/files.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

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

/// All of the progress but its sums.
void visit_progress(auto& progress, auto&& f) {
  visit_each(f, progress.grouping, progress.fractional_rows, progress.extremes, progress.position,
             progress.finished, progress.notes);
}

void visit_totals(auto& sums, auto&& f) {
  visit_each(f, sums.levels, sums.values, sums.rows, sums.dropped, sums.fingerprint);
}

void write_sums(Encoder& encoder, const Sums& sums) {
  visit_totals(sums, [&](Field, const auto& member) { encoder.write(member); });
  encoder.write(sums.segment.keys());
  encoder.write(sums.segment.segment().packed());
  encoder.write(sums.folds.size());
  for (const Sums& fold : sums.folds) write_sums(encoder, fold);
}

Sums read_sums(Decoder& decoder) {
  Sums sums;
  visit_totals(sums, [&](Field, auto& member) { decoder.read(member); });
  auto keys = decoder.next<std::vector<std::string>>();
  Segment segment;
  decoder.read(segment.packed());
  if (segment.packed().size() != Segment::row_start(keys.size())) fail("its segment has the wrong size");
  segment.grow(keys.size());
  sums.segment = NamedSegment(std::move(keys), std::move(segment));
  for (auto folds = decoder.next<std::size_t>(); folds > 0; --folds) sums.folds.push_back(read_sums(decoder));
  return sums;
}

}  // namespace

// The file is a hash of the rest, then the stamp, the progress and its sums.
Checkpoint::Checkpoint(const std::string& folder, const std::string& path, std::string_view pass,
                       std::string_view request) {
  make_folder(folder);
  file_ = fmt::format("{}/{:016x}-{}.checkpoint", folder,
                      hash_text(std::filesystem::absolute(path).lexically_normal().string()), pass);
  stamp_ = fmt::format("{} {} {}", FEDRIC_VERSION, file_stamp(path), hash_text(request));
}

std::optional<Progress> Checkpoint::load(std::vector<Note>& notes) const {
  if (std::error_code ignored; !std::filesystem::exists(file_, ignored)) return std::nullopt;
  std::ostringstream contents;
  contents << std::ifstream(file_, std::ios::binary).rdbuf();
  const std::string bytes = std::move(contents).str();
  try {
    Decoder decoder(bytes);
    const auto hash = decoder.next<std::uint64_t>();
    if (hash != hash_text(std::string_view(bytes).substr(sizeof hash))) fail("it does not match its hash");
    if (decoder.next<std::string>() != stamp_) {
      notes.push_back(
          {"the shard or an option has changed since its checkpoint, so it is read again", Note::of_no_rows});
      return std::nullopt;
    }
    Progress progress;
    visit_progress(progress, [&](Field, auto& member) { decoder.read(member); });
    progress.sums = read_sums(decoder);
    notes.push_back({"resumed from its checkpoint, with " +
                         counted(static_cast<std::size_t>(progress.sums.rows), "row") + " done",
                     progress.sums.rows});
    return progress;
  } catch (const Error&) {
    notes.push_back({"its checkpoint is damaged, so it is read again", Note::of_no_rows});
    return std::nullopt;
  }
}

void Checkpoint::save(const Progress& progress) const {
  Encoder encoder;
  encoder.write(stamp_);
  visit_progress(progress, [&](Field, const auto& member) { encoder.write(member); });
  write_sums(encoder, progress.sums);
  const std::string bytes = encoder.finish();
  AtomicFile file(file_, 0600);
  file.write(to_bytes(hash_text(bytes)));
  file.write(bytes);
  file.commit();
}

}  // namespace fedric
