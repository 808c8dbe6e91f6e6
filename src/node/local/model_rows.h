#pragma once

#include <functional>
#include <string>
#include <vector>

#include "kinds/fitting/differences.h"
#include "kinds/rows/design_row.h"
#include "model/statistics/extrapolation.h"
#include "model/statistics/prediction.h"
#include "model/statistics/range_check.h"
#include "node/local/predict.h"
#include "node/rows/rows.h"
#include "support/activity.h"

namespace fedric {

/// A file's rows, evaluated in a model's basis, for work that writes a line for each.
class ModelRows {
 public:
  /// It warns of extrapolation only if `weights_known`, that is, the weights are comparable to the model's.
  /// With `forms`, which must outlive this, it finds each row's leverage.
  ModelRows(const Model& model, const Source& source, const PredictOptions& options,
            RowReader::Purpose purpose, bool weights_known, InverseForms forms = {});

  /// Visits the rows that `write` would fill, in its place.
  void for_each_batch(const std::function<void(const RowContext&, const Rows&)>& visit);

  /// For a simulator: takes its output on those rows as their terms and their offset.
  void use_simulated(std::shared_ptr<const SimulatedCurve> curve) { simulated_ = std::move(curve); }

  /// Has `fill` write the line of each row that has its inputs; the others get NaN. The first `kept` of the
  /// kept columns come before `header`. Throws InputError for a level that the model lacks.
  using Fill = std::function<void(const Rows& rows, std::size_t row, std::span<double> line)>;
  void write(const std::vector<std::string>& header, std::size_t kept, const Fill& fill, Activity& activity,
             const LineSink& sink);

  /// Of the row that is being filled.
  const DesignRow& design() const { return design_; }
  const std::string& level_key(const Rows& rows, std::size_t variable, std::size_t row) const {
    return reader_.levels(variable)[static_cast<std::size_t>(rows.variables[variable][row])].key;
  }
  Location locate(std::size_t row) const { return reader_.locate(row); }
  std::optional<double> leverage(std::size_t row) const {
    return forms_ ? std::optional(leverages_[row]) : std::nullopt;
  }
  Places place(const Rows& rows, std::size_t row) const;
  /// Its text in one of the kept columns, or "".
  std::string_view kept_text(std::size_t k, std::size_t row) const;
  /// What the stated uncertainties of its inputs add to the variance of the prediction at `at`.
  double variance_from_inputs(const Rows& rows, std::size_t row, const Places& at);
  /// `input` gives the value of each variable at which the terms are `phi`.
  void check_extrapolation(std::span<const double> phi, const std::function<double(std::size_t)>& input,
                           std::size_t row, double weight);

  /// What the user should know about the rows.
  std::vector<Warning> notes() const;

 private:
  const Model& model_;
  std::vector<std::string> kept_;
  Layout layout_;
  /// A simulator's values for the rows, or null.
  std::shared_ptr<const SimulatedCurve> simulated_;
  std::unique_ptr<Table> table_;
  RowReader reader_;
  DesignRow design_;
  Extrapolation extrapolation_;
  RangeCheck ranges_;
  std::vector<Slope> slopes_;
  std::string first_far_;
  InverseForms forms_;
  std::vector<double> leverages_;
};

/// The one response of a row, or the proportion of successes if it has counts of successes and failures.
inline double response_or_proportion(std::span<const double> y) {
  return y.size() > 1 ? y[0] / (y[0] + y[1]) : y[0];
}

}  // namespace fedric
