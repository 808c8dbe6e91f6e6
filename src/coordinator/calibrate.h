#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "coordinator/federation.h"
#include "report/scores.h"
#include "store/model.h"

// The jobs that move a model's state, as rank 0 runs them. Each leaves the model solved.
namespace fedric {

/// Takes a note or a warning for the user.
using Notify = std::function<void(const std::string&)>;

struct ChangeRequest {
  std::vector<SiteRequest> shards;
  /// For add and forget: the shards are rows of this site, and not sites of their own.
  std::string site;
  bool allow_duplicates = false;
  TuningRequest tuning;
};

/// `spec` has the formula, its networks and `case_sensitive`; the sites settle the rest.
/// `measure` becomes the model's own.
Model train(Federation& federation, BasisSpec spec, const Measure& measure, const ChangeRequest& request,
            const Notify& notify);

/// Trains on a basis that is already settled. `command` is for the history.
Model train(Federation& federation, const Basis& basis, const Measure& measure, const ChangeRequest& request,
            const Notify& notify, const std::string& command);

enum class Verb { add, forget, reweight };

/// If this throws, the model is spoilt and must not be saved.
void change(Federation& federation, Model& model, Verb verb, const ChangeRequest& request,
            const Notify& notify);

/// Each site scores the model on its own rows, and holds itself out if it is in the model.
std::vector<Score> validate(Federation& federation, const Model& model,
                            const std::vector<SiteRequest>& shards, const Notify& notify);

}  // namespace fedric
