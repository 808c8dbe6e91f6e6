#include "node/score.h"

#include <algorithm>
#include <cmath>

#include "core/problem.h"

namespace fedric {

std::vector<double> rmse(const Model& model, const Contribution& rows) {
  std::vector<double> errors(model.basis.responses().size(), no_value);
  for (const auto& [column, levels] : rows.levels) {
    const auto known = model.levels.find(column);
    for (const auto& [key, level] : levels) {
      if (known == model.levels.end() || !known->second.contains(key)) return errors;
    }
  }
  const Layout layout = model.layout();
  const Segment segment = rows.segment.arranged(layout.keys());
  const Problem problem{.gram = segment.gather(layout.model_columns()),
                        .ridge = std::vector<double>(layout.terms().size())};
  for (std::size_t k = 0; k < errors.size(); ++k) {
    WideVector theta(model.estimates.responses[k].coef);
    std::ranges::replace_if(theta.hi, [](double value) { return std::isnan(value); }, 0);
    errors[k] = sqrt(problem.residual_squares(theta, k) / segment(0, 0)).hi;
  }
  return errors;
}

}  // namespace fedric
