#include "model/statistics/fitted_function.h"

#include <algorithm>

namespace fedric {

FittedFunction::FittedFunction(const Model& model, std::optional<std::size_t> by)
    : layout_(model.fitted_basis(), model.levels),
      evaluator_(by ? Evaluator::derivative(layout_.basis(), *by)
                    : Evaluator(layout_.basis(), identity_operator, Evaluator::Output::terms)) {}

void FittedFunction::for_each(const Places& places,
                              const std::function<void(std::span<const double>, double)>& visit) {
  std::vector<const double*> inputs(places.values.size());
  std::ranges::transform(places.values, inputs.begin(), [](const auto& values) { return values.data(); });
  Columns outputs = evaluator_.evaluate(inputs, places.count);

  // The output that fills each column of the state; null for the columns of other levels.
  std::vector<const double*> columns(layout_.keys().size());
  const std::vector<Block>& blocks = layout_.basis().blocks();
  for (std::size_t b = 0; b < blocks.size() && !blocks[b].is_response; ++b) {
    std::ranges::copy(outputs.first(blocks[b].width), &columns[layout_.cell_start(b, places.ranks)]);
    outputs = outputs.subspan(blocks[b].width);
  }

  std::vector<double> phi(layout_.terms().size());
  for (std::size_t row = 0; row < places.count; ++row) {
    for (std::size_t k = 0; k < phi.size(); ++k) {
      const double* column = columns[layout_.model_columns()[k]];
      phi[k] = column != nullptr ? column[row] : 0;
    }
    visit(phi, layout_.basis().has_parameters() ? columns[layout_.offset_column().value()][row] : 0);
  }
}

Slope::Slope(const Model& model, std::size_t variable)
    : derivatives_(model, variable), theta_(model.multipliers(0)) {}

double Slope::at(const Places& place) {
  double slope = no_value;
  derivatives_.for_each(place, [&](std::span<const double> phi, double curve) {
    slope = dot(WideVector(phi).view(), theta_.view(), theta_.size()).hi + curve;
  });
  return slope;
}

}  // namespace fedric
