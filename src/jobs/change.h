#pragma once

#include <string>
#include <vector>

#include "jobs/members.h"
#include "kinds/table.h"

// The jobs that change a model.
namespace fedric {

/// The noise that a user asks for. What is unset is the model's own, or the default.
struct NoiseRequest {
  std::optional<double> epsilon, delta;
  std::optional<std::int64_t> honest_sites;

  bool given() const { return epsilon || delta || honest_sites; }
  /// For a job of so many sites.
  Noise for_sites(std::int64_t sites, const Noise& usual = {}) const {
    return {epsilon.value_or(usual.epsilon), delta.value_or(usual.delta),
            honest_sites.value_or(std::max<std::int64_t>(sites - 1, 1))};
  }
};

struct ChangeRequest {
  /// Besides those that the ranks offer.
  std::vector<SiteRequest> shards;
  /// The shards are rows of this site, and not sites of their own. For reweight, they must be this site.
  std::string site;
  bool allow_duplicates = false;
  TuningRequest tuning;
  /// For a caller that makes many small changes: the model is left unsolved, and like events merge in its
  /// history.
  bool lazy = false;
  NoiseRequest noise;
};

struct TrainRequest {
  /// The formula, its networks and `case_sensitive`. The sites settle the rest, unless `settled`.
  BasisSpec spec;
  bool settled = false;
  /// It becomes the model's own.
  RowSpec row_spec;
  ChangeRequest change;
  /// For the history and the sites' consent.
  std::string command = "train";
  FitOptions fit;
  /// The penalties to which those of the change are made.
  Tuning tuning;
};

/// Throws InputError for an option that the model's kind does not declare, or that does not go with another.
/// It needs no site, and `train` calls it before it asks any.
void check_request(const TrainRequest& request, const IntegratorOptions& integrator);

Model train(Federation& federation, const TrainRequest& request, const Notify& notify);

/// Adds, forgets or reweights. If this throws, the model is spoilt and must not be saved.
void change(Federation& federation, Model& model, Operation operation, const ChangeRequest& request,
            const Notify& notify);

/// Changes the penalties, which needs no site, and returns what the user should know. `lazy` is as in
/// ChangeRequest.
std::vector<std::string> tune(Model& model, const TuningRequest& request,
                              const IntegratorOptions& integrator = {}, bool lazy = false);

/// Throws InputError unless `command` is add, forget or reweight.
Operation operation_of(const std::string& command);

}  // namespace fedric
