#pragma once

#include <algorithm>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "jobs/path.h"
#include "jobs/simulation/experiment.h"
#include "model/export/function.h"
#include "model/flow.h"
#include "model/result.h"

namespace fedric {

/// Options as text, by their names without the dashes. A switch that is on has the value "true".
using Words = std::map<std::string, std::vector<std::string>>;

/// The options of a call or of one site, each parsed and checked. The catalogue says which option sets which
/// member.
struct Options {
  using Text = std::optional<std::string>;

  /// The options that were given, each in its one canonical spelling.
  Words given;
  bool has(const std::string& option) const { return given.contains(option); }

  // The model.
  Text formula, start, propensity, prior_file;
  std::string family, link, cluster;
  enum class Errors { classical, hc0, hc1, hc2, hc3 } errors = Errors::classical;
  bool case_sensitive = false, ml = false, groups_within_sites = false, allow_duplicates = false;
  LevelOrders level_orders;
  TuningRequest tuning;
  IntegratorOptions integrator;
  NoiseRequest noise;
  PublicBounds bounds;
  std::vector<InputRange> ranges;
  CalibratedRanges calibrated;
  std::vector<CurveParameter> parameters;
  std::vector<std::string> per_site;
  double huber = 0;
  std::string times;
  bool breslow_ties = false;
  enum class TimeScale { identity, log, km } time_transform = TimeScale::identity;
  /// By option, for a list that is given as NAME=VALUE.
  std::map<std::string, std::map<std::string, double>> named_values;

  // A site's rows. --weight sets `weight_expression` if it is not a number.
  Text path, site, weight_expression, weight_column, linear_operator, where, simulator;
  std::string name, host;
  std::optional<int> rank;
  std::optional<double> weight;
  Uncertainties uncertainty;
  ReadOptions read;

  // Running.
  Text output, job, policy, audit;
  std::string checkpoint;
  double checkpoint_every = 10;
  std::optional<double> timeout;
  std::size_t threads = 0;
  Precision precision = Precision::extended;
  bool tree = false, no_mask = false, is_private = false, skip_failed = false, dry_run = false;
  bool json = false, progress = false, alone = false;
  std::vector<std::string> many_levels;
  std::vector<Warning::Category> silenced;
  bool silences(const Warning& warning) const { return std::ranges::count(silenced, warning.category) > 0; }

  // A study.
  Text exchange, approve, decline;
  std::optional<RuleSet> rule_set;
  std::string home, replace;
  std::vector<std::string> roster, without;
  bool wait = false, share_model = false, yes = false;

  // Single commands.
  Text against, solve_for, effects, plot, test, table;
  std::string terms = ".", write_shards;
  std::optional<double> interval;
  std::optional<std::uint64_t> noise_seed;
  double decay = 1, save_every = 10;
  bool quartiles = false, as_csv = false;
  bool residuals = false, as_link = false, complete = false, sweep = false;
  bool back_transform = false, standardized_residuals = false, with_uncertainty = false;
  std::vector<std::string> kept;
  std::map<std::string, std::string> held, units;
  Language format = Language::c;
  PathRequest penalty_path;
  SplitOptions split;
  ExperimentOptions experiment;
  Result::View view;
  Result::Page page;
  DetectionLimits limits;
  SurvivalCurves curves;
  ValidationExtras extras;

  /// The member of this, or of one of its parts, that a pointer names.
  template <typename Value, typename Part>
  Value& at(Value Part::* member) {
    return std::get<Part&>(std::tie(*this, tuning, integrator, noise, bounds, uncertainty, read, penalty_path,
                                    split, experiment, experiment.participation, experiment.averaging, view,
                                    page, limits, curves, extras)).*
           member;
  }
};

}  // namespace fedric
