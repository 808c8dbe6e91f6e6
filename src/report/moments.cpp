#include "report/moments.h"

#include <cmath>

namespace fedric {

Moments column_moments(const Model& model, std::span<const std::size_t> columns) {
  const DoubleDouble weight = model.state(0, 0);
  if (!(weight.hi > 0)) return {};
  DoubleDouble sum, squares;
  double noise = 0;
  for (const std::size_t column : columns) {
    sum = sum + model.state(column, 0);
    squares = squares + model.state(column, column);
    noise += model.noise[column];
  }
  const DoubleDouble mean = sum / weight;
  const double centred = (squares - mean * sum).hi;
  const bool varies = centred > 16 * (noise + mean.hi * mean.hi * model.noise[0]);
  return {mean.hi, varies ? std::sqrt(centred / weight.hi) : 0};
}

std::vector<double> term_deviations(const Model& model) {
  const Layout layout = model.layout();
  std::vector<double> deviations(layout.terms().size());
  for (std::size_t k = 0; k < deviations.size(); ++k)
    deviations[k] = column_moments(model, std::span(layout.model_columns()).subspan(k, 1)).deviation;
  return deviations;
}

}  // namespace fedric
