#pragma once

#include "jobs/members.h"
#include "kinds/fitting/group_overlap.h"
#include "kinds/table.h"

namespace fedric {

/// The names of the passes that fit a model after its plain state, apart from the check for shared groups.
std::vector<std::string> later_passes(const BasisSpec& spec, const FitOptions& fit);

/// Asks the members how many groups they have, and returns the pass that looks for a group at two of them.
GroupOverlapPass count_groups(Federation& federation, const Basis& basis);

/// The driver of every fit that needs more than the plain state. It runs the rounds that a kind asks for,
/// counts them, passes on the sites' notes, and keeps the checkpoint.
class LaterRounds final : Rounds {
 public:
  /// The arguments must outlive this.
  LaterRounds(Federation& federation, const BasisSpec& spec, const FitOptions& fit, const Warn& warn);

  /// The passes of which the sites must be told.
  const std::vector<std::string>& passes() const { return passes_; }
  /// Throws InputError for a site that cannot take part in them. Call it after the survey.
  void check_members() const;
  /// Takes a model with its plain state and its penalties. It may be left unsolved.
  void run(Model& model);

 private:
  Sums sum(const PassRequest& pass, const SumShape& shape) override;
  std::string resume(const std::string& key) override;
  void save(const std::string& state) override;
  bool compares_groups() const;
  std::vector<std::string> new_notes();

  Federation& federation_;
  FitOptions fit_;
  const Warn& warn_;
  Model* model_ = nullptr;
  /// The column of the groups or the clusters, and the checkpoint's file. Either may be empty.
  std::string group_, checkpoint_;
  std::vector<std::string> passes_, notes_;
};

}  // namespace fedric
