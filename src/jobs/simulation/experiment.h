#pragma once

#include "core/simulation/averaging.h"
#include "model/statistics/comparison.h"
#include "node/local/population.h"

namespace fedric {

/// What a simulation compares, besides the split.
struct ExperimentOptions {
  enum class Arrival { classes, sites };

  /// Of FedAvg and FedProx. By default 100, or none if that would be slow.
  std::optional<std::int64_t> rounds;
  Participation participation;
  AveragingOptions averaging;
  /// The phases in which the rows arrive, or 0; by default a classifier's classes do, and otherwise the
  /// sites.
  std::size_t phases = 0;
  std::optional<Arrival> arrival;
  /// Then a phase for each of these numbers of random sites to forget, and one for each of these sites.
  std::vector<double> forgotten_counts;
  std::vector<std::string> forgotten_sites;
  std::optional<double> personal_ridge;

  bool has_phases() const { return phases > 0 || !forgotten_counts.empty() || !forgotten_sites.empty(); }
};

inline constexpr std::int64_t usual_rounds = 100;
/// The operations on doubles that a part of a simulation may take unasked: a minute or two on two cores.
inline constexpr double usual_work = 5e12;

/// Fits and scores models on any rows of a population. All of them have the terms and the penalties of the
/// federated model of all the rows, so that they can be scored and averaged alike; a level that their rows
/// lack is aliased.
class Experiment {
 public:
  using Part = Population::Part;
  using Selection = Population::Selection;

  /// `rows` may be null. All the arguments must outlive this.
  Experiment(const Population& of, const Model& federated, const DenseRows* rows,
             const ExperimentOptions& wanted, const Warn& warn);

  /// A model with no rows.
  Model blank() const;
  /// Adds rows to the state of a model, or with a `sign` of −1 takes them out. It is left unsolved.
  void advance(Model& model, NamedSegment segment, std::int64_t rows, int sign = 1) const;
  void advance(Model& model, const Selection& chosen, int sign = 1) const;
  /// The fit to some rows, pooled. If an iteration fails, the model falls back on its plain state, or has no
  /// coefficients if that cannot give them.
  Model fit(const Selection& chosen) const;

  /// A model that has only these coefficients, and the reverse. An aliased term counts as 0.
  Model model_of(const Panels& thetas) const;
  Panels coefficients(std::span<const Model> models) const;
  /// θ⁰ for each response.
  Panels prior() const;

  /// Each model's errors on some test rows. If those are of some classes, which must be the first ones, a
  /// model chooses among only these.
  std::vector<Errors> errors(std::span<const Model> models, const Selection& rows) const;
  Errors errors(const Model& model, const Selection& rows) const { return errors({&model, 1}, rows).front(); }
  /// For FedAvg and FedProx, whose softmax has no squared errors.
  Errors errors(const std::optional<Panels>& thetas, const Selection& rows) const;
  /// From the dense rows.
  std::vector<Errors> errors(const RowScores& scores) const;
  Errors no_errors() const { return {std::vector(responses, no_value)}; }

  /// Records that a part of the comparison is not made, and warns of it.
  void leave_out(Comparison& comparison, const std::string& sentence) const;

  const Population& population;
  const Model& whole;
  const DenseRows* const dense;
  const ExperimentOptions& options;
  const std::size_t terms = whole.estimates.terms.size(), responses = whole.estimates.responses.size();
  const Selection common_test = population.every(Part::common_test);

 private:
  const Warn& warn_;
  /// The segment of the common test rows, once they have been scored without dense rows.
  mutable std::optional<Sums> common_sums_;
};

}  // namespace fedric
