#include "node/score.h"

#include "core/problem.h"

namespace fedric {

bool knows_levels(const Model& model, const Contribution& rows) {
  for (const auto& [column, levels] : rows.levels) {
    const auto known = model.levels.find(column);
    for (const auto& [key, level] : levels) {
      if (known == model.levels.end() || !known->second.contains(key)) return false;
    }
  }
  return true;
}

std::vector<double> rmse(const Model& model, const Contribution& rows) {
  std::vector<double> errors(model.basis.responses().size(), no_value);
  if (!knows_levels(model, rows)) return errors;
  const Layout layout = model.layout();
  const Segment segment = rows.segment.arranged(layout.keys());
  const Problem problem{.gram = segment.gather(layout.model_columns()),
                        .ridge = std::vector<double>(layout.terms().size())};
  for (std::size_t k = 0; k < errors.size(); ++k) {
    const WideVector theta = model.estimates.responses[k].theta();
    errors[k] = sqrt(problem.residual_squares(theta, k) / segment(0, 0)).hi;
  }
  return errors;
}

}  // namespace fedric
