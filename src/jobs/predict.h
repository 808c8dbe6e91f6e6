#pragma once

#include <optional>
#include <string>
#include <vector>

#include "coordinator/protocol/schedule.h"
#include "model/statistics/input_range.h"
#include "node/local/predict.h"

namespace fedric {

struct PredictRequest {
  std::shared_ptr<const Source> source;
  ReadOptions read;
  /// By default the model's own.
  std::optional<std::string> linear_operator;
  /// The coverage of the intervals, if any are wanted.
  std::optional<double> interval;
  /// The weight of a new row, in its prediction interval, is the product of these; by default 1.
  std::optional<double> weight;
  std::optional<std::string> weight_column;
  bool residuals = false;
  /// What the column `site` is, if the file lacks it; by default the file's stem.
  std::string site;
  /// For a generalised model, η in place of the mean.
  bool as_link = false;
  /// The rows from which a site's groups get their effects; may be null.
  std::shared_ptr<const Source> effects;
  /// With 0, all the cores.
  std::size_t threads = 0;
  /// Those of a new row, in place of its weight.
  Uncertainties uncertainty;
  /// The columns to copy to the output.
  std::vector<std::string> kept;
  /// As in PredictOptions.
  bool back_transform = false, standardized_residuals = false, with_uncertainty = false;
  SiteSimulator simulator;
  /// As in PredictOptions.
  std::string times;
};

/// The model with the parameters of the site whose rows are `rows`. If that is a site of the model, by its
/// `name` or else the stem of its file, its weights and condition apply.
Model with_site_parameters(const Model& model, const SiteRequest& rows, Activity& activity, const Warn& warn);

/// Gives `sink` a line for each row, from a solved model. Returns what the user should know about the result.
std::vector<Warning> predict(const Model& model, const PredictRequest& request, Activity& activity,
                             const LineSink& sink);

/// The same for inverse prediction, of the input `unknown`. An interval goes by the model's own weights
/// or uncertainty, unless others are given.
std::vector<Warning> invert(const Model& model, const PredictRequest& request, const std::string& unknown,
                            const std::optional<InputRange>& range, Activity& activity, const LineSink& sink);

}  // namespace fedric
