#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/solve/cholesky.h"
#include "model/model.h"

namespace fedric {

/// Finds the rows that lie far from those that a model learned. A model keeps no ranges, so this goes by
/// leverage: a row is far if it has more than any row of the model can have, or many times what they have on
/// average.
class Extrapolation {
 public:
  /// `weights_known` says whether the rows to come have weights like the model's own. It finds nothing if
  /// they do not, or if the model is so wide that factoring it would take long.
  /// With `given_leverages`, `add` will get each row's.
  Extrapolation(const Model& model, bool weights_known, bool given_leverages = false);

  /// Takes a row of the terms, and the rank of its level for each categorical variable. Returns whether it is
  /// the first that is far.
  bool add(std::span<const double> phi, std::span<const std::size_t> ranks, double weight,
           std::optional<double> given = {});

  /// A warning that names `first`, the place of that row; none if an ordinary test set has such rows too.
  std::optional<std::string> warning(const std::string& first) const;

 private:
  bool active_ = false;
  std::optional<Cholesky> factor_;
  /// For a wide model, a few vectors whose products with a row estimate its leverage.
  std::vector<std::vector<double>> probes_;
  /// By variable and level: the extra leverage that is allowed to a row because its level is rare.
  std::vector<std::vector<double>> allowances_;
  double usual_weight_ = 1, mean_ = 1, limit_ = 1, largest_ = 0;
  std::size_t rows_ = 0, near_ = 0, far_ = 0;
  bool has_wild_row_ = false;
};

}  // namespace fedric
