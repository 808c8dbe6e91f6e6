#include "jobs/simulation/experiment.h"

#include <algorithm>

#include "kinds/table.h"
#include "model/solve.h"

namespace fedric {
namespace {

/// Runs passes over some rows of a population. Both must outlive this.
class LocalRounds final : public Rounds {
 public:
  LocalRounds(const Experiment& experiment, const Population::Selection& rows)
      : experiment_(experiment), rows_(rows) {}

  Sums sum(const PassRequest& pass, const SumShape&) override {
    return experiment_.population.pooled(experiment_.whole.basis, rows_, pass);
  }

 private:
  const Experiment& experiment_;
  const Population::Selection& rows_;
};

}  // namespace

Experiment::Experiment(const Population& of, const Model& federated, const DenseRows* rows,
                       const ExperimentOptions& wanted, const Warn& warn)
    : population(of), whole(federated), dense(rows), options(wanted), warn_(warn) {}

Model Experiment::blank() const {
  Model model(whole.basis, whole.kind());
  model.levels = whole.levels;
  model.tuning = whole.tuning;
  model.ledger.sites.resize(1);
  model.state = Segment(whole.state.size());
  model.roundoff.assign(whole.state.size(), 0);
  return model;
}

void Experiment::advance(Model& model, NamedSegment segment, std::int64_t rows, int sign) const {
  Site& site = model.ledger.sites.front();
  site.effective_rows = static_cast<double>(site.rows += sign * rows);
  if (segment.keys().empty()) return;
  model.advance({.segment = std::move(segment)}, {sign, 0}, site_rounding(whole.ledger.sites.front()));
}

void Experiment::advance(Model& model, const Selection& chosen, int sign) const {
  Sums sums = population.pooled(whole.basis, chosen);
  advance(model, std::move(sums.segment), sums.rows, sign);
}

Model Experiment::fit(const Selection& chosen) const {
  Model model = blank();
  advance(model, chosen);
  if (model.ledger.rows() == 0) return model;
  LocalRounds rounds(*this, chosen);
  try {
    model.kind().fit(model, rounds, {.ml = whole.iteration && whole.iteration->ml});
  } catch (const InputError&) {
    model.iteration.reset();
    if (model.traits().reweights_rows) return model;
  }
  solve(model, SolveFor::coefficients);
  return model;
}

Model Experiment::model_of(const Panels& thetas) const {
  Model model = blank();
  model.iteration = whole.iteration;
  for (std::size_t k = 0; k < responses; ++k) {
    std::vector<double>& coef = model.estimates.responses.emplace_back().coef;
    for (std::size_t j = 0; j < terms; ++j) coef.push_back(thetas(k, j));
  }
  return model;
}

Panels Experiment::coefficients(std::span<const Model> models) const {
  Panels thetas(models.size() * responses, terms);
  for (std::size_t m = 0; m < models.size(); ++m) {
    for (std::size_t k = 0; k < models[m].estimates.responses.size(); ++k) {
      const std::vector<double> theta = models[m].estimates.responses[k].theta().hi;
      for (std::size_t j = 0; j < terms; ++j) thetas(m * responses + k, j) = theta[j];
    }
  }
  return thetas;
}

Panels Experiment::prior() const {
  Panels thetas(responses, terms);
  for (std::size_t k = 0; k < responses; ++k) {
    const std::vector<double> own = whole.prior_of(k);
    for (std::size_t j = 0; j < terms; ++j) thetas(k, j) = own[j];
  }
  return thetas;
}

std::vector<Errors> Experiment::errors(const RowScores& scores) const {
  std::vector all(scores.correct.size(), no_errors());
  for (std::size_t m = 0; m < all.size() && scores.rows > 0; ++m) {
    for (std::size_t k = 0; k < responses; ++k)
      all[m].rmse[k] = std::sqrt(scores.squares[m * responses + k] / scores.weight);
    if (dense->has_classes()) all[m].accuracy = scores.correct[m] / scores.rows;
  }
  return all;
}

std::vector<Errors> Experiment::errors(std::span<const Model> models, const Selection& rows) const {
  std::vector all(models.size(), no_errors());
  if (dense != nullptr) {
    const std::size_t classes = rows.classes.empty() ? responses : rows.classes.size();
    all = errors(score_rows(*dense, population.places(rows), coefficients(models), models.size(),
                            {.classes = classes}));
    for (std::size_t m = 0; m < models.size(); ++m) {
      std::fill(all[m].rmse.begin() + static_cast<std::ptrdiff_t>(classes), all[m].rmse.end(), no_value);
      if (models[m].estimates.responses.empty()) all[m] = no_errors();
    }
    return all;
  }
  std::optional<Sums> own;
  std::optional<Sums>& sums = &rows == &common_test ? common_sums_ : own;
  if (!sums) sums = population.pooled(whole.basis, rows);
  LocalRounds rounds(*this, rows);
  for (std::size_t m = 0; m < models.size() && sums->rows > 0; ++m) {
    if (!models[m].estimates.responses.empty() && knows_levels(models[m].levels, *sums))
      all[m] = models[m].kind().errors(models[m], *sums, rounds);
  }
  return all;
}

Errors Experiment::errors(const std::optional<Panels>& thetas, const Selection& rows) const {
  Errors found = thetas ? errors(model_of(*thetas), rows) : no_errors();
  if (dense->has_classes()) found.rmse = no_errors().rmse;
  return found;
}

void Experiment::leave_out(Comparison& comparison, const std::string& sentence) const {
  comparison.left_out.push_back(sentence);
  warn_({Warning::job, sentence});
}

}  // namespace fedric
