#pragma once

#include "jobs/simulation/rounds.h"

namespace fedric {

/// Rows that arrive over time, and then sites that ask to be forgotten.
class Phases {
 public:
  /// Throws InputError for options that the population cannot meet. It must outlive this.
  Phases(const Population& population, const Model& whole, const ExperimentOptions& options);

  /// How many times over the baselines would run their rounds on all the rows.
  double baseline_runs() const;
  /// Adds each phase's errors. If there are `baselines`, they run at the last settings in the comparison, or
  /// at a lower rate where that is unstable.
  void run(Comparison& comparison, const Experiment& experiment, const Traffic& traffic,
           const Baselines* baselines) const;

 private:
  struct Step {
    std::string event;
    std::vector<std::string> names;
    /// The rows that come or go, and those that the model then has.
    Population::Selection changed, kept;

    bool forgets() const { return event == "forget"; }
    /// Those of the classes so far.
    Population::Selection test_rows(const Experiment& experiment) const {
      return {Population::Part::common_test, experiment.common_test.sites, kept.classes};
    }
  };

  void add_arrivals(const Model& whole, const ExperimentOptions& options);
  void add_forgetting(std::vector<std::size_t> sites);
  std::vector<std::string> names_of(const std::vector<std::size_t>& sites) const;
  void run_baselines(Comparison& comparison, const Experiment& experiment, const Baselines& baselines) const;

  const Population& population_;
  std::vector<Step> steps_;
};

}  // namespace fedric
