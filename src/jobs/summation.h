#pragma once

#include "jobs/change.h"

namespace fedric {

/// A way for the sites to release the sums that change a model: exactly, or with the noise of differential
/// privacy. `train` and `change` call these functions in order. Each throws InputError for what it cannot do.
class Summation {
 public:
  virtual ~Summation() = default;

  /// Adds its passes, and any noise, to what the sites are told.
  virtual void describe(JobDescription& job) = 0;
  /// Gives each member its first task. `usual` holds for a member with no options and no entry of its own.
  virtual void assign_tasks(const Ledger& ledger, const RowSpec& usual) = 0;
  virtual Model new_model(const Basis& basis) const { return empty_model(basis); }
  /// Has the sites read their shards. Returns "", or a column whose type has turned out to be ambiguous.
  virtual std::string read(const Model& model) = 0;
  /// Sums the sites, and changes the model.
  virtual void apply(Model& model) = 0;
  /// Checks that need another round, and so come after those of the fit.
  virtual void finish(const Model& /*model*/) {}
};

/// `change` says what to do, and has no shards yet. The other arguments must outlive the result.
std::unique_ptr<Summation> exact_sums(Federation& federation, Change change, const Warn& warn);
std::unique_ptr<Summation> noisy_sums(Federation& federation, Change change, const Warn& warn);

/// A model with public bounds and no rows.
Model empty_private_model(const Basis& basis);

}  // namespace fedric
