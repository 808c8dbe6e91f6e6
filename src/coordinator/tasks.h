#pragma once

#include <string>
#include <vector>

#include "coordinator/calibrate.h"
#include "store/entries.h"

// From the ledger to each member's task.
//
// A shard is known by its values, so its weight and operator are certain only once it has been read, and yet
// reading it needs them. Sending every site the ledger would tell each about the others. So the first task is
// a guess from the shard's name, and in the rare case that its fingerprint proves the guess wrong, its rank
// reads it again.
namespace fedric {

/// The task to try first, for any verb; `site` is as in ChangeRequest.
Task guess_task(const Model& model, const Member& member, Verb verb, const std::string& site);

/// The same for validate.
Task guess_validation(const Model& model, const Member& member);

/// What a change does to one member.
struct Entry {
  Task task;
  /// The ledger's names for its sites.
  std::vector<std::string> sites;
  /// The relative error that its segment leaves in the state.
  double rounding = 0;
};

/// Makes a member's change in `ledger`. It needs the member's report, unless that is a stand-in.
Entry enter(Ledger& ledger, const Member& member, Verb verb, const ChangeRequest& request,
            Precision precision);

/// The right task for validate, given the member's report.
Task validation_task(const Model& model, const Member& member);

}  // namespace fedric
