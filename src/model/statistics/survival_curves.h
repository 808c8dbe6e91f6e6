#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/model.h"

// Kaplan–Meier curves and the log-rank test, from the counts of a life table. They are those of R's survfit
// and survdiff, on times that have been moved to the next point of the grid.
namespace fedric {

/// The rows of one group and stratum at each time of a grid, by their weights.
struct LifeTable {
  struct Interval {
    /// Those that are at risk from this time on, those that have an event at it, and those that are censored.
    DoubleDouble entering, events, censored;
    /// For robust errors: the last two, by their squared weights.
    double event_squares = 0, censored_squares = 0;
  };
  std::vector<Interval> intervals;
  /// The levels of the groups' variables, and those of the strata's.
  std::vector<std::string> group, stratum;
};

struct LogRank {
  double statistic = no_value, df = 0, p = no_value;
  /// By group: its name, its events, and those that it would have if all the groups had one hazard.
  std::vector<std::string> groups;
  std::vector<double> observed, expected;
};

struct SurvivalCurves {
  /// The scale on which a band is symmetric.
  enum class Bands { log, log_log };
  struct Curve {
    std::string name;
    double rows = 0;
    /// By time. A row is at risk at a time if it was followed past the one before.
    std::vector<double> at_risk, events, censored, survival, error, lower, upper;
    double median = no_value, median_lower = no_value, median_upper = no_value;

    double all_events() const;
  };

  std::string formula;
  /// The name of the time, and of each variable whose levels name a curve.
  std::string time;
  std::vector<std::string> by;
  std::vector<double> times;
  double level = 0.95;
  Bands bands = Bands::log;
  /// True if the errors and the test take a weight for that of one row, and not for a count of rows.
  bool is_robust = false;
  bool is_weighted = false, has_strata = false;

  std::vector<Curve> curves;
  /// None with one group.
  std::optional<LogRank> log_rank;

  /// Adds a curve for each table that has rows, and the test. The members above them must be set.
  void estimate(std::span<const LifeTable> tables);
};

}  // namespace fedric
