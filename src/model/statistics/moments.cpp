#include "model/statistics/moments.h"

namespace fedric {

Moments column_moments(const Model& model, std::span<const std::size_t> columns) {
  const DoubleDouble weight = model.state(0, 0);
  if (!(weight.hi > 0)) return {};
  DoubleDouble sum, squares;
  double roundoff = 0;
  for (const std::size_t column : columns) {
    sum += model.state(column, 0);
    squares += model.state(column, column);
    roundoff += model.roundoff[column];
  }
  const DoubleDouble mean = sum / weight, centred = squares - mean * sum;
  if (centred.hi <= 16 * (roundoff + mean.hi * mean.hi * model.roundoff[0])) return {mean.hi};
  return {mean.hi, sqrt(centred / weight).hi, centred};
}

Moments response_moments(const Model& model) {
  const std::size_t response = model.state.size() - 1;
  return column_moments(model, std::span(&response, 1));
}

std::vector<double> term_deviations(const Model& model) {
  const Layout layout = model.layout();
  std::vector<double> deviations(layout.terms().size());
  for (std::size_t k = 0; k < deviations.size(); ++k)
    deviations[k] = column_moments(model, std::span(layout.model_columns()).subspan(k, 1)).deviation;
  return deviations;
}

}  // namespace fedric
