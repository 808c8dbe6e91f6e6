#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "model/statistics/input_range.h"
#include "model/statistics/prediction.h"
#include "node/options.h"
#include "node/sources/source.h"
#include "support/activity.h"

namespace fedric {

struct PredictOptions {
  /// What to predict, the rows' weights or uncertainties for their intervals, and the columns to keep.
  RowSpec row_spec;
  /// Multiplies each row's weight, as a site's does.
  double weight = 1;
  /// The coverage of the intervals, if any are wanted.
  std::optional<double> interval;
  ReadOptions read;
  /// Adds each response less its prediction.
  bool residuals = false;
  /// For a generalised model, gives η in place of the mean.
  bool as_link = false;
  /// For a random intercept: the effect of each group, by its key. Any other has none.
  std::optional<std::map<std::string, double>> effects;
  std::size_t threads = 1;
  /// Gives a transformed response, or takes its uncertainty, on the scale of its column.
  bool back_transform = false;
  /// Adds each residual over its standard deviation, which is smaller if the rows are `in_model`.
  bool standardized_residuals = false, in_model = false;
  /// For inverse prediction: adds the standard uncertainty.
  bool with_uncertainty = false;
  SiteSimulator simulator;
  /// If it is not empty, a row gets its chance of surviving past each of these times.
  std::string times;
};

/// Whether rows read with these options have weights comparable to those of the model's own rows.
bool knows_weights(const Model& model, const RowSpec& row_spec);

/// The fingerprint that a model would have of these rows.
std::uint64_t fingerprint_of_rows(const Basis& basis, const Shard& shard, const RowSpec& row_spec,
                                  Activity& activity);

/// The best linear predictions of the groups' effects, from a site's own rows. They stay on this machine.
std::map<std::string, double> group_effects(const Model& model, const Shard& shard, const RowSpec& row_spec,
                                            double weight, Activity& activity);

/// The model with the parameters of a site's own, from that site's rows. They stay on this machine.
Model model_at_site(const Model& model, const Shard& shard, const RowSpec& row_spec, double weight,
                    Activity& activity);

/// Gives `sink` a line of predictions for each row of `source`. The lines stay on this machine. Returns
/// what the user should know about the rows.
std::vector<Warning> predict_rows(const Model& model, const Source& source, const PredictOptions& options,
                                  Activity& activity, const LineSink& sink);

/// The same for `options.times`, from the baseline hazards that the model has.
std::vector<Warning> predict_survival(const Model& model, const Source& source, const PredictOptions& options,
                                      Activity& activity, const LineSink& sink);

/// Gives `sink` a line for each row of `source`: the value of the input `options.row_spec.unknown` that gives
/// the row's response, with its interval, its uncertainty and its place in the calibrated range. Searches
/// within `range`, if given. Returns the notes.
std::vector<Warning> invert_rows(const Model& model, const Source& source, PredictOptions options,
                                 const std::optional<InputRange>& range, Activity& activity,
                                 const LineSink& sink);

}  // namespace fedric
