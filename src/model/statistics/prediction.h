#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/solve/cholesky.h"
#include "model/kind/kind.h"

namespace fedric {

/// Gives φᵀPφ for some rows at once, from a column for each term.
using InverseForms = std::function<std::vector<double>(Columns terms, std::size_t rows)>;

/// Takes a table of numbers as it is made: its header once, and then its lines, some at a time.
struct LineSink {
  std::function<void(const std::vector<std::string>&)> header;
  /// By lines, with NaN for a value that does not exist.
  std::function<void(std::span<const double>)> lines;
  /// Says that a column's values are indices into a list of texts, and appends to that list.
  std::function<void(std::size_t column, std::span<const std::string> more)> texts;
};

/// Computes a solved model's predictions and intervals from a row of terms. Aliased terms count as zero.
class Predictor {
 public:
  /// `interval` is the coverage of the intervals, if any are wanted. Throws InputError if none is valid.
  /// With `as_link`, a generalised model gives η in place of the mean. The model must outlive this.
  Predictor(const Model& model, std::optional<double> interval, bool as_link = false);

  /// The responses, then for each response the ends of its confidence and prediction intervals. A classifier
  /// has the rank of its class first, and a generalised model has no prediction intervals.
  const std::vector<std::string>& header() const { return header_; }
  /// A value for each name of the header. The prediction interval is that of a new row of this weight.
  /// `leverage`, if given, is from `leverages`.
  const std::vector<double>& at(std::span<const double> phi, double weight = 1, double offset = 0,
                                std::optional<double> leverage = {});

  /// With intervals: the standard error of a response's last prediction, on the scale of the link; and the
  /// multiple of a standard error that an interval reaches to either side.
  double error(std::size_t response = 0) const { return errors_[response]; }
  double quantile() const { return quantile_; }
  /// The standard deviation of a row of weight 1.
  double residual_sd(std::size_t response = 0) const;

  /// For the intervals of a wide and well-conditioned model, this finds the leverages of many rows at once.
  /// It is otherwise null.
  const InverseForms& leverages() const { return forms_; }

 private:
  void append_intervals(double weight, std::optional<double> known);

  std::vector<std::string> header_;
  std::vector<WideVector> thetas_;
  const Model& model_;
  Traits traits_;
  std::unique_ptr<InverseLink> link_;
  bool as_link_;
  double quantile_ = 0;
  /// Only for intervals.
  std::shared_ptr<const Problem> problem_;
  std::shared_ptr<const Fit> fit_;
  InverseForms forms_;
  WideVector phi_;
  std::vector<double> line_, means_, errors_;
};

}  // namespace fedric
