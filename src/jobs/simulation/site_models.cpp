#include "jobs/simulation/site_models.h"

#include <algorithm>
#include <cmath>

#include "core/simulation/ridge_fits.h"
#include "model/kind/kind.h"
#include "support/threads.h"

namespace fedric {
namespace {

/// Fits sites alone. One with fewer rows than the model has terms is fitted on the products of its rows, if
/// a ridge makes that the same fit.
class OwnFits {
 public:
  explicit OwnFits(const Experiment& experiment) : experiment_(experiment), prior_(experiment.prior()) {
    constexpr std::size_t least_terms = 64;
    const Tuning& tuning = experiment.whole.tuning;
    if (experiment.dense == nullptr || experiment.terms < least_terms || tuning.has_other_penalty() ||
        tuning.auto_ridge)
      return;
    ridge_ = tuning.ridge.expand(experiment.whole.layout(), "--ridge", {});
    ridge_.resize(experiment.terms);
    if (experiment.whole.basis.has_intercept() && !tuning.penalize_intercept) ridge_[0] = 0;
    has_free_intercept_ = experiment.dense->has_intercept && ridge_[0] == 0;
    if (std::ranges::count(ridge_, 0) > (has_free_intercept_ ? 1 : 0)) ridge_.clear();
  }

  bool goes_by_rows(std::size_t site) const { return !ridge_.empty() && rows_of(site) < experiment_.terms; }

  /// Without a ridge, too few rows take a factor in double-double.
  double work(std::size_t site) const {
    const auto rows = static_cast<double>(rows_of(site)), terms = static_cast<double>(experiment_.terms);
    if (goes_by_rows(site)) return RidgeFits::work(rows, terms, static_cast<double>(experiment_.responses));
    const auto numeric = static_cast<double>(experiment_.whole.basis.numeric_keys().size());
    return rows == 0 ? 0 : terms * terms * (400 + (rows < terms ? 60 * std::min(rows, numeric) : numeric));
  }

  Model fit(std::size_t site) const {
    const Experiment::Selection own{Experiment::Part::train, {site}};
    if (!goes_by_rows(site)) {
      Model model = experiment_.fit(own);
      if (!model.kind().iterates()) model.state = Segment(model.state.size());
      return model;
    }
    const std::vector<Client> client = experiment_.population.clients(own);
    if (client.front().rows.empty()) return experiment_.blank();
    // In units where each term's ridge is 1.
    const TermMoments moments(*experiment_.dense, client);
    Scaling scaling = Scaling::none(*experiment_.dense);
    for (std::size_t j = 0; j < experiment_.terms; ++j) {
      const bool is_scaled = experiment_.whole.tuning.standardize && moments.squares[j] > 0;
      const double ridge = ridge_[j] * (is_scaled ? moments.squares[j] / moments.weight : 1);
      scaling.scales[j] = ridge > 0 ? 1 / std::sqrt(ridge) : 0;
      if (has_free_intercept_ && j > 0) scaling.shifts[j] = moments.means[j];
    }
    return experiment_.model_of(
        RidgeFits(*experiment_.dense, client.front(), scaling, has_free_intercept_, prior_, std::array{1.0})
            .thetas);
  }

 private:
  std::size_t rows_of(std::size_t site) const { return experiment_.population.sites()[site].train.size(); }

  const Experiment& experiment_;
  Panels prior_;
  /// Empty unless a site can go by its rows.
  std::vector<double> ridge_;
  bool has_free_intercept_ = false;
};

/// From about a hundredth of the number of terms, which is a standardised row's squared length, to where a
/// site hardly moves the model.
std::vector<double> personal_ridges(std::size_t terms) {
  constexpr int decades = 8;
  const int first = static_cast<int>(std::log10(static_cast<double>(std::max<std::size_t>(terms, 1)))) - 2;
  std::vector<double> ridges;
  for (int decade = first; decade < first + decades; ++decade) {
    for (const double step : {1, 3})
      ridges.push_back(decade < 0 ? step / std::pow(10, -decade) : step * std::pow(10, decade));
  }
  return ridges;
}

}  // namespace

void add_own_models(Comparison& comparison, const Experiment& experiment, const Model& federated) {
  constexpr std::size_t scored_together = 64, most_terms_side_by_side = 1024;
  std::vector<Comparison::SiteResult>& sites = comparison.sites;
  const OwnFits fits(experiment);
  double work = 0, averaged_rows = 0;
  bool are_small = true;
  for (std::size_t k = 0; k < sites.size(); ++k) {
    work += fits.work(k);
    are_small = are_small && (experiment.terms <= most_terms_side_by_side || fits.goes_by_rows(k));
  }
  const bool is_affordable = work <= 4 * usual_work;
  if (!is_affordable)
    experiment.leave_out(
        comparison,
        "each site's own model and their average are left out, since fitting them would take long; "
        "small sites are quick under a --ridge that is a number");

  Panels sum(experiment.responses, experiment.terms);
  for (std::size_t first = 0; first < sites.size(); first += scored_together) {
    std::vector models(std::min(scored_together, sites.size() - first), experiment.blank());
    const auto fit_site = [&](std::size_t k, std::size_t) {
      Comparison::SiteResult& site = sites[first + k];
      const Experiment::Selection own{Experiment::Part::own_test, {first + k}};
      if (is_affordable) models[k] = fits.fit(first + k);
      if (site.test_rows == 0) return;
      site.alone_local = experiment.errors(models[k], own);
      site.federated_local = experiment.errors(federated, own);
    };
    in_order(models.size(), are_small ? ThreadScope::threads() : 1, fit_site, [](std::size_t) {});
    if (!is_affordable) continue;
    const std::vector<Errors> errors = experiment.errors(models, experiment.common_test);
    for (std::size_t k = 0; k < models.size(); ++k) {
      Comparison::SiteResult& site = sites[first + k];
      const std::vector<ResponseEstimate>& responses = models[k].estimates.responses;
      site.alone = errors[k];
      site.singular = responses.empty();
      averaged_rows += site.singular ? 0 : static_cast<double>(site.train_rows);
      for (std::size_t y = 0; y < responses.size(); ++y) {
        for (std::size_t j = 0; j < experiment.terms; ++j) {
          const double coef = responses[y].coef[j];
          site.singular = site.singular || std::isnan(coef);
          if (!std::isnan(coef)) sum(y, j) += static_cast<double>(site.train_rows) * coef;
        }
      }
    }
  }
  if (averaged_rows == 0) return;
  for (double& coef : sum.entries()) coef /= averaged_rows;
  comparison.average = experiment.errors(experiment.model_of(sum), experiment.common_test);
}

// The sites' fits together are one linear smoother, so generalised cross-validation can choose one ridge for
// them all from their training rows.
void add_personal_models(Comparison& comparison, const Experiment& experiment, const Model& federated) {
  const DenseRows& data = *experiment.dense;
  const std::optional<double> given = experiment.options.personal_ridge;
  const std::vector<double> ridges = given ? std::vector{*given} : personal_ridges(experiment.terms);
  const std::vector<Client> clients =
      experiment.population.clients(experiment.population.every(Experiment::Part::train));
  double work = 0;
  for (const Client& client : clients)
    work += RidgeFits::work(static_cast<double>(client.rows.size()), static_cast<double>(experiment.terms),
                            static_cast<double>(ridges.size() * experiment.responses));
  if (!given && work > 2 * usual_work)
    return experiment.leave_out(comparison,
                                "the personal models are left out, since fitting them would take long; "
                                "--personal-ridge asks for them");

  const TermMoments moments(data, clients);
  Scaling scaling = Scaling::standardizing(data, moments);
  // Sites often differ mostly in their mix of classes, or by an offset. So the intercept is as free to move
  // as all the other terms together.
  if (data.has_intercept) scaling.scales[0] *= std::sqrt(static_cast<double>(experiment.terms));
  const Panels prior = experiment.coefficients({&federated, 1});
  std::vector errors(ridges.size(), std::vector(clients.size(), experiment.no_errors()));
  std::vector<std::vector<double>> squares(clients.size()), df(clients.size());
  parallel_for(clients.size(), [&](std::size_t site, std::size_t) {
    if (clients[site].rows.empty()) return;
    RidgeFits fits(data, clients[site], scaling, false, prior, ridges);
    const std::vector<std::size_t> own = experiment.population.places({Experiment::Part::own_test, {site}});
    const std::vector<Errors> found = experiment.errors(score_rows(data, own, fits.thetas, ridges.size()));
    for (std::size_t k = 0; k < ridges.size(); ++k) errors[k][site] = found[k];
    squares[site] = std::move(fits.squares);
    df[site] = std::move(fits.df);
  });

  std::vector<std::int64_t> test_rows;
  test_rows.reserve(comparison.sites.size());
  for (const Comparison::SiteResult& site : comparison.sites) test_rows.push_back(site.test_rows);
  std::size_t best = 0;
  double least = HUGE_VAL;
  for (std::size_t k = 0; k < ridges.size(); ++k) {
    double all_squares = 0, free_rows = moments.rows;
    for (std::size_t site = 0; site < clients.size(); ++site) {
      if (df[site].empty()) continue;
      all_squares += squares[site][k];
      free_rows -= df[site][k];
    }
    if (const double score = all_squares / (free_rows * free_rows); score <= least)
      std::tie(least, best) = std::pair(score, k);
    comparison.personal.push_back({ridges[k], joint_errors(errors[k], test_rows)});
  }
  comparison.personal_ridge = ridges[best];
  for (std::size_t site = 0; site < clients.size(); ++site)
    comparison.sites[site].personal_local = errors[best][site];
}

}  // namespace fedric
