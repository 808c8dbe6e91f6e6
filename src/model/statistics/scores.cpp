#include "model/statistics/scores.h"

#include <fmt/ranges.h>

#include <cmath>

#include "core/solve/cholesky.h"
#include "core/solve/problem.h"
#include "model/solve.h"
#include "model/statistics/distributions.h"
#include "model/statistics/inference.h"
#include "support/hash.h"
#include "support/refuse.h"

namespace fedric {

bool knows_levels(const LevelTable& known, const Sums& rows) {
  for (const auto& [column, levels] : rows.levels) {
    for (const auto& [key, level] : levels) {
      if (!known.contains(column) || !known.at(column).contains(key)) return false;
    }
  }
  return true;
}

std::vector<double> rmse(const Model& model, const Sums& rows) {
  std::vector<double> errors(model.responses().size(), no_value);
  if (!knows_levels(model.levels, rows)) return errors;
  const Layout layout = model.layout();
  const Segment segment = rows.segment.arranged(layout.keys());
  const Problem problem{.gram = layout.problem_gram(segment),
                        .ridge = std::vector<double>(layout.terms().size())};
  for (std::size_t k = 0; k < errors.size(); ++k) {
    const WideVector theta = model.estimates.responses[k].theta();
    errors[k] = sqrt(problem.residual_squares(theta, k) / segment(0, 0)).hi;
  }
  return errors;
}

// With d the indicator of the site's rows and e the residuals, a term d would get the coefficient dᵀe/(dᵀd −
// dᵀΦPΦᵀd). Rows outside the model are independent of it instead, so its variance adds to theirs.
void find_bias(Score& score, const Model& model, const Sums& rows, double weight) {
  const std::size_t responses = model.estimates.responses.size();
  score.bias = score.offset = score.offset_error = score.offset_p = std::vector(responses, no_value);
  if (!knows_levels(model.levels, rows) || model.basis.classes()) return;
  const Layout layout = model.layout();
  const Segment segment = rows.segment.arranged(layout.keys());
  const std::size_t terms = layout.terms().size();
  WideVector means(terms);
  for (std::size_t k = 0; k < terms; ++k) means.set(k, segment(layout.model_columns()[k], 0) / segment(0, 0));
  for (std::size_t k = 0; k < responses; ++k) {
    const DoubleDouble mean = segment(layout.model_columns()[terms + k], 0) / segment(0, 0);
    score.bias[k] = (mean - dot(means.view(), model.estimates.responses[k].theta().view(), terms)).hi;
  }
  if (!is_ordinary(model)) return;

  const Problem problem = model_problem(model).problem;
  const double leverage = Cholesky(problem.gram, problem.ridge, problem.roundoff).inverse_form(means);
  const double size = segment(0, 0).hi * (weight > 0 ? weight : 1),
               free = weight > 0 ? 1 - size * leverage : 1;
  const double df = residual_df(model) - (weight > 0 ? 1 : 0);
  for (std::size_t k = 0; k < responses && free > 1e-9 && df > 0; ++k) {
    double variance = std::pow(model.estimates.responses[k].residual_sd, 2);
    score.offset[k] = score.bias[k] / free;
    if (weight > 0)
      variance = std::max(variance * (df + 1) - size * score.bias[k] * score.offset[k], 0.0) / df;
    score.offset_error[k] = std::sqrt(variance * (weight > 0 ? 1 / (size * free) : 1 / size + leverage));
    score.offset_p[k] = student_p_value(score.offset[k] / score.offset_error[k], df);
  }
}

std::vector<double> Score::figures() const {
  std::vector<double> all{accuracy, held_out_accuracy, deviance, auc};
  for (std::size_t k = 0; k < rmse.size(); ++k) {
    all.insert(all.end(), {rmse[k], held_out_rmse[k], bias[k], offset[k], offset_error[k], offset_p[k]});
    std::vector<Bin> padded = bins[k];
    padded.resize(residual_bins);
    for (const Bin& bin : padded) all.insert(all.end(), {bin.rows, bin.fitted, bin.residual});
  }
  return all;
}

Score Score::from_figures(std::span<const double> figures, std::size_t responses) {
  const auto next = [&] {
    if (figures.empty()) fail("a site sent too few scores");
    return std::exchange(figures, figures.subspan(1)).front();
  };
  Score score{.accuracy = next(), .held_out_accuracy = next(), .deviance = next(), .auc = next()};
  while (score.bins.size() < responses) {
    for (auto* list : {&score.rmse, &score.held_out_rmse, &score.bias, &score.offset, &score.offset_error,
                       &score.offset_p})
      list->push_back(next());
    std::vector<Bin>& own = score.bins.emplace_back();
    while (own.size() < residual_bins) own.push_back({next(), next(), next()});
    std::erase_if(own, [](const Bin& bin) { return !(bin.rows > 0); });
  }
  return score;
}

std::string scored_model(const Model& model) {
  std::string text = fmt::format("{} {} {}", model.basis.spec().formula, model.linear_operator,
                                 fingerprint_of(model.ledger.sites));
  for (const ResponseEstimate& response : model.estimates.responses)
    text += fmt::format(" {}", fmt::join(response.coef, " "));
  return fmt::format("{:016x}", hash_text(text));
}

}  // namespace fedric
