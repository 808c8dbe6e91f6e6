#pragma once

#include <string>
#include <vector>

#include "jobs/members.h"
#include "kinds/table.h"

// The jobs that change a model.
namespace fedric {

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
  CalibratedRanges calibrated;
  SolveFor wanted = SolveFor::all;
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

/// Throws InputError for a penalty that the model's kind does not declare, or errors that do not go with it.
/// It needs no site, and `train` calls it before it asks any.
void check_request(const TrainRequest& request, const IntegratorOptions& integrator);

/// Throws InputError if the request asks for cross-validation.
void check_not_cross_validated(const TuningRequest& request);

Model train(Federation& federation, const TrainRequest& request, const Warn& warn);

/// Adds, forgets or reweights. If this throws, the model is spoilt and must not be saved.
void change(Federation& federation, Model& model, Operation operation, const ChangeRequest& request,
            const Warn& warn);

/// Changes the penalties, the calibrated ranges or the formula, which needs no site, and returns what the
/// user should know. `lazy` is as in ChangeRequest.
std::vector<Warning> tune(Model& model, const TuningRequest& request,
                          const IntegratorOptions& integrator = {}, bool lazy = false,
                          const CalibratedRanges& calibrated = {}, SolveFor wanted = SolveFor::all,
                          const std::string& formula = "");

}  // namespace fedric
