#include "jobs/later_rounds.h"

#include <algorithm>
#include <filesystem>

#include "kinds/fitting/sandwich.h"
#include "support/files.h"
#include "support/hash.h"
#include "support/size_limits.h"
#include "support/text.h"

namespace fedric {

std::vector<std::string> later_passes(const BasisSpec& spec, const FitOptions& fit) {
  std::vector<std::string> passes;
  const std::vector<PassType>& own = kind_of(spec).declared.fit_passes;
  for (const PassType& pass : own) {
    if (!pass.is_robust || !fit.errors.empty()) passes.emplace_back(pass.name);
  }
  if (!fit.errors.empty() && std::ranges::none_of(own, &PassType::is_robust))
    passes.emplace_back(SandwichPass::name);
  return passes;
}

GroupOverlapPass count_groups(Federation& federation, const Basis& basis) {
  federation.run(basis, GroupOverlapPass());
  double groups = 0;
  for (const Member* member : federation.members()) groups += member->report.figures.at(0);
  if (!(4 * groups < limits::summed_values))
    refuse(
        "there are too many groups to compare between the sites; if none is at two, pass "
        "--groups-within-sites");
  return {static_cast<std::uint32_t>(groups)};
}

LaterRounds::LaterRounds(Federation& federation, const BasisSpec& spec, const FitOptions& fit,
                         const Warn& warn)
    : federation_(federation),
      fit_(fit),
      warn_(warn),
      group_(spec.cluster.empty() || fit.errors.empty() ? formula_shape(spec.formula).group : spec.cluster),
      passes_(later_passes(spec, fit)) {
  if (!group_.empty() && !fit.groups_within_sites && !federation.is_study())
    passes_.emplace_back(GroupOverlapPass::name);
  fit_.rounds_are_slow = federation.is_study();
  if (federation.is_study()) check_members();
}

bool LaterRounds::compares_groups() const {
  const std::vector<Member*> members = federation_.members();
  const auto has_column = [](const Member* member) { return member->survey.has_site_column; };
  return !group_.empty() && !fit_.groups_within_sites && members.size() > 1 &&
         (group_ != site_column || std::ranges::any_of(members, has_column));
}

void LaterRounds::check_members() const {
  if (passes_.empty()) return;
  for (const Member* member : federation_.members()) {
    const std::string& name = member->shard.name;
    if (member->survey.model_shard)
      refuse_about({.site = name},
                   "site {}: fits in several rounds and robust errors need rows, which a model does not have",
                   name);
    if (member->request.weight == 0)
      refuse_about({.site = name},
                   "site {}: this model cannot be reweighted later, so leave out a site of weight 0", name);
    if (compares_groups() && (federation_.is_study() || member->survey.rules))
      refuse(
          "a group must lie within one site, and under the disclosure rules the sites cannot compare their "
          "values of '{}'. If none is at two sites, say so with --groups-within-sites",
          group_);
  }
}

void LaterRounds::run(Model& model) {
  if (passes_.empty()) return;
  model_ = &model;
  new_notes();  // those of the first round have been passed on
  if (compares_groups()) fit_.groups_to_compare = count_groups(federation_, model.basis).groups;
  model.kind().fit(model, *this, fit_);
  if (!fit_.errors.empty() && !model.robust) fit_sandwich(model, *this, fit_);
}

std::vector<std::string> LaterRounds::new_notes() {
  const std::ptrdiff_t known = std::ssize(notes_);
  for (const Member* member : federation_.members()) {
    for (const std::string& note : member->report.notes) {
      const std::string text = "site " + member->shard.name + ": " + note;
      if (std::ranges::count(notes_, text) == 0) notes_.push_back(text);
    }
  }
  return {notes_.begin() + known, notes_.end()};
}

Sums LaterRounds::sum(const PassRequest& pass, const SumShape& shape) {
  Sums total = federation_.run_and_sum(model_->basis, pass, shape, model_->levels);
  ++model_->later_rounds;
  warn_of(warn_, Warning::data, new_notes());
  return total;
}

// The file is a hash of the rest, the number of rounds, and the kind's state. A study resumes from its
// letters.
std::string LaterRounds::resume(const std::string& key) {
  const std::string& folder = federation_.options().node.checkpoint_folder;
  if (folder.empty() || federation_.is_study()) return "";
  checkpoint_ = fmt::format("{}/{:016x}-{}.checkpoint", folder, hash_text(key), passes_.front());
  if (std::error_code ignored; !std::filesystem::exists(checkpoint_, ignored)) return "";
  const std::string file = read_file(checkpoint_),
                    bytes = file.substr(std::min(file.size(), sizeof(std::uint64_t)));
  if (!file.starts_with(to_bytes(hash_text(bytes)))) return "";
  Decoder decoder(bytes);
  decoder.read(model_->later_rounds);
  warn_({Warning::job,
         "resumed from its checkpoint, with " + counted(1 + model_->later_rounds, "round") + " done"});
  return decoder.next<std::string>();
}

void LaterRounds::save(const std::string& state) {
  if (checkpoint_.empty()) return;
  const std::string bytes = to_bytes(model_->later_rounds, state);
  write_file(checkpoint_, to_bytes(hash_text(bytes)) + bytes, 0600);
}

}  // namespace fedric
