#include "model/statistics/scores.h"

#include <fmt/ranges.h>

#include <cmath>

#include "core/solve/problem.h"
#include "model/statistics/distributions.h"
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

Heterogeneity::Heterogeneity(std::span<const SiteRefit> alone, std::size_t term) {
  double weight = 0, mean = 0;
  for (const SiteRefit& fit : alone) {
    if (!(fit.error[term] > 0)) continue;
    const double own = 1 / (fit.error[term] * fit.error[term]), step = fit.coef[term] - mean;
    mean += step * own / (weight += own);
    statistic += own * step * (fit.coef[term] - mean);
    ++df;
  }
  if (df < 1) return;
  p = chi_squared_p_value(statistic, df);
  i_squared = std::fmax(1 - df / statistic, 0);
}

void Score::complete(std::size_t responses) {
  const double half = normal_quantile(0.975) * auc_error;
  auc_lower = std::clamp(auc - half, 0.0, 1.0);
  auc_upper = std::clamp(auc + half, 0.0, 1.0);
  for (const auto& [key, list] : score_lists) (this->*list).resize(responses, no_value);
  for (std::size_t k = 0; k < responses; ++k) {
    if (std::isnan(equivalence_error[k])) continue;
    equivalence[k] = bias[k];
    equivalence_expanded[k] = 2 * equivalence_error[k];
    en[k] = bias[k] / equivalence_expanded[k];
  }
}

std::vector<Score> Validation::held_out_scores() const {
  std::vector<Score> found;
  for (const SiteRefit& fit : left_out) {
    if (fit.score) found.push_back(*fit.score);
  }
  return found;
}

void Score::drop_tests() {
  for (auto* list : {&offset_error, &offset_p, &gain_error, &gain_p}) std::ranges::fill(*list, no_value);
}

std::vector<double> Score::figures() const {
  std::vector<double> all{accuracy, held_out_accuracy, deviance, auc};
  for (std::size_t k = 0; k < rmse.size(); ++k) {
    all.insert(all.end(), {rmse[k], held_out_rmse[k], bias[k], offset[k], offset_error[k], offset_p[k]});
    std::vector<Bin> padded = bins[k];
    padded.resize(residual_bins);
    for (const Bin& bin : padded) all.insert(all.end(), {bin.rows, bin.fitted, bin.residual});
  }
  // Release 1.1 neither sends nor reads these.
  for (std::size_t k = 0; k < gain.size(); ++k)
    all.insert(all.end(), {gain[k], gain_error[k], gain_p[k], chi2[k], equivalence_error[k]});
  if (gain.size() == rmse.size())
    all.insert(all.end(), {events, concordance, concordance_error, auc_error, calibration_slope,
                           calibration_slope_error});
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
  while (!figures.empty() && score.gain.size() < responses) {
    for (auto* list : {&score.gain, &score.gain_error, &score.gain_p, &score.chi2, &score.equivalence_error})
      list->push_back(next());
  }
  for (double* figure : {&score.events, &score.concordance, &score.concordance_error, &score.auc_error,
                         &score.calibration_slope, &score.calibration_slope_error})
    *figure = figures.empty() ? no_value : next();
  score.complete(responses);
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
