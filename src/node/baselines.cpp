#include "node/baselines.h"

#include <algorithm>
#include <cmath>

#include "node/condense.h"
#include "node/score.h"
#include "store/solve.h"

namespace fedric {
namespace {

using Part = Population::Part;

/// The fit to other rows in the terms of `whole`, so that all the models can be scored and averaged alike.
/// A level that the rows lack is aliased.
Model refit(const Model& whole, const NamedSegment& segment, std::int64_t rows) {
  Model model(whole.basis);
  model.levels = whole.levels;
  model.tuning = whole.tuning;
  model.ledger.sites = {{.rows = rows, .effective_rows = static_cast<double>(rows)}};
  model.state = segment.arranged(model.layout().keys());
  model.noise.resize(model.state.size());
  for (std::size_t k = 0; k < model.noise.size(); ++k) {
    model.noise[k] = site_rounding(whole.ledger.sites.front()) * model.state(k, k).hi;
  }
  solve(model);
  return model;
}

double largest_difference(const Estimates& federated, const Estimates& pooled) {
  double largest = 0;
  for (std::size_t k = 0; k < pooled.responses.size(); ++k) {
    const ResponseEstimate& reference = pooled.responses[k];
    for (std::size_t j = 0; j < reference.coef.size(); ++j) {
      const double coef = federated.responses[k].coef[j];
      const double scale =
          std::fmax(std::fmax(std::abs(reference.coef[j]), std::abs(coef)), reference.deviation[j]);
      if (std::isnan(coef) != std::isnan(reference.coef[j])) return no_value;
      if (scale > 0) largest = std::max(largest, std::abs(coef - reference.coef[j]) / scale);
    }
  }
  return largest;
}

}  // namespace

Comparison compare_with_baselines(const Population& population, const Model& whole, const Model* trained,
                                  Activity& activity) {
  const std::size_t count = population.sites().size();
  const auto rows_of = [&](Part part, std::size_t first, std::size_t last) {
    return condense(*population.table(part, first, last), whole.basis,
                    {whole.linear_operator, whole.weight_column}, {}, activity)
        .contribution;
  };
  const auto fit_to = [&](const Contribution& rows) {
    NamedSegment weighted;
    weighted.advance(rows.segment, whole.ledger.sites.front().weight);
    return refit(whole, weighted, rows.rows);
  };
  Comparison comparison{.pooled_difference = largest_difference(
                            whole.estimates, fit_to(rows_of(Part::all, 0, count)).estimates),
                        .data_bytes = population.value_bytes()};
  for (const Population::SiteRows& site : population.sites()) {
    comparison.sites.push_back({site.name, std::ssize(site.train), std::ssize(site.test)});
    comparison.train_rows += std::ssize(site.train);
    comparison.test_rows += std::ssize(site.test);
  }
  if (trained == nullptr) return comparison;

  const Contribution test = rows_of(Part::test, 0, count);
  const Model federated = refit(whole, trained->named_state(), comparison.train_rows);
  comparison.federated_rmse = rmse(federated, test);
  comparison.pooled_rmse = rmse(fit_to(rows_of(Part::train, 0, count)), test);

  // The average is weighted by rows, as in federated averaging.
  Model average = federated;
  for (ResponseEstimate& response : average.estimates.responses) std::ranges::fill(response.coef, 0.0);
  for (std::size_t k = 0; k < count; ++k) {
    Comparison::SiteResult& site = comparison.sites[k];
    const Model alone = fit_to(rows_of(Part::train, k, k + 1));
    const Contribution own_test = rows_of(Part::test, k, k + 1);
    site.alone_rmse = rmse(alone, test);
    site.alone_local_rmse = rmse(alone, own_test);
    site.federated_local_rmse = rmse(federated, own_test);
    const double share = static_cast<double>(site.train_rows) / static_cast<double>(comparison.train_rows);
    for (std::size_t y = 0; y < alone.estimates.responses.size(); ++y) {
      const std::vector<double>& coef = alone.estimates.responses[y].coef;
      for (std::size_t j = 0; j < coef.size(); ++j) {
        site.singular = site.singular || std::isnan(coef[j]);
        if (!std::isnan(coef[j])) average.estimates.responses[y].coef[j] += share * coef[j];
      }
    }
  }
  comparison.average_rmse = rmse(average, test);
  return comparison;
}

}  // namespace fedric
