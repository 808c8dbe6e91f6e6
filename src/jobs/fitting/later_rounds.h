#pragma once

#include <string>
#include <vector>

#include "jobs/fitting/method.h"
#include "jobs/members.h"

namespace fedric {

/// The kinds of the passes that follow the first, but for a census.
std::vector<std::string> later_passes(const BasisSpec& spec, const Method& method);

/// What a job that trains must do after its first round. Each function throws InputError for a request that
/// cannot be met exactly.
class LaterRounds {
 public:
  /// Checks all that needs no site. The arguments must outlive this.
  LaterRounds(Federation& federation, const BasisSpec& spec, const Method& method);

  /// The kinds of the passes, which the sites must be told.
  const std::vector<std::string>& passes() const { return passes_; }
  /// For after the survey.
  void check_members() const;
  /// Takes a model with its plain state and its penalties. It may be left unsolved.
  void run(Model& model, const Notify& notify) const;

 private:
  bool needs_census() const;

  Federation& federation_;
  const Method& method_;
  /// The column of the groups, or "".
  std::string group_;
  std::vector<std::string> passes_;
};

}  // namespace fedric
