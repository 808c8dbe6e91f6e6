#include "core/simulation/local_training.h"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <optional>

#include "core/simulation/ridge_fits.h"
#include "support/threads.h"

namespace fedric {
namespace {

/// 1 + q + … + qⁿ⁻¹, by doubling, which loses no digits when q is near 1.
double geometric_series(double q, std::int64_t n) {
  double sum = 0, power = 1;
  for (auto bit = std::bit_floor(static_cast<std::uint64_t>(n)); bit > 0; bit /= 2) {
    sum *= 1 + power;
    power *= power;
    if ((static_cast<std::uint64_t>(n) & bit) == 0) continue;
    sum = 1 + q * sum;
    power *= q;
  }
  return sum;
}

class MinibatchTraining final : public LocalTraining {
 public:
  explicit MinibatchTraining(const LocalTask& task) : task_(task), scratch_(ThreadScope::threads()) {
    for (const Client& client : task.clients) batch_ = std::max(batch_, client.rows.size());
    if (task.batch_size > 0) batch_ = std::min(batch_, task.batch_size);
    for (const LocalSettings& settings : task.settings) epochs_ = std::max(epochs_, settings.epochs);
    for (std::size_t k = 0; !loss_.diagonal.empty() && k < vectors_; ++k) {
      for (std::size_t j = 0; j < data_.terms; ++j) pull_(k, j) = loss_.pull(k % data_.responses, j);
    }
  }

  void add_change(std::size_t index, std::int64_t round, const Panels& shared, double share, Panels& total,
                  std::size_t thread) override {
    if (!scratch_[thread]) scratch_[thread].emplace(*this);
    Scratch& own = *scratch_[thread];
    const Client& client = task_.clients[index];
    std::ranges::copy(shared.entries(), own.thetas.entries().begin());
    for (std::int64_t epoch = 0; epoch < epochs_; ++epoch) {
      for (std::size_t k = 0; k < vectors_; ++k) {
        const LocalSettings& settings = task_.settings[k / data_.responses];
        own.rates[k] = epoch < settings.epochs ? settings.rate : 0;
        own.mus[k] = settings.mu;
      }
      const std::vector<std::size_t> rows =
          client.rows.size() <= batch_ ? client.rows
                                       : task_.participation.shuffled(client.rows, round, client.site, epoch);
      for (std::size_t first = 0; first < rows.size(); first += batch_)
        step(own, std::span(rows).subspan(first, std::min(batch_, rows.size() - first)), client.weight,
             shared);
      ThreadScope::tick();
    }
    const std::span<const double> before = shared.entries(), after = own.thetas.entries();
    const std::span sum = total.entries();
    for (std::size_t k = 0; k < sum.size(); ++k) sum[k] += share * (after[k] - before[k]);
  }

  std::vector<double> losses(const Panels& thetas) override {
    const std::size_t models = task_.settings.size();
    std::vector<double> sums(models);
    double count = 0;
    // Clients of one weight are scored together.
    for (std::size_t next = 0; next < task_.clients.size();) {
      const double weight = task_.clients[next].weight;
      std::vector<std::size_t> rows;
      for (; next < task_.clients.size() && task_.clients[next].weight == weight; ++next)
        rows.insert(rows.end(), task_.clients[next].rows.begin(), task_.clients[next].rows.end());
      const RowScores scores = score_rows(data_, rows, thetas, models, {&loss_.scaling, task_.classes, true});
      count += scores.rows;
      for (std::size_t k = 0; k < models; ++k) sums[k] += weight * scores.cross_entropy[k];
      for (std::size_t k = 0; !data_.has_classes() && k < vectors_; ++k)
        sums[k / data_.responses] += weight * scores.squares[k] / 2;
    }
    for (std::size_t k = 0; !loss_.diagonal.empty() && k < vectors_; ++k) {
      double intercept = 0, rest = 0;
      for (std::size_t j = 0; j < data_.terms; ++j) {
        intercept += loss_.intercept[j] * thetas(k, j);
        rest += thetas(k, j) * (loss_.diagonal[j] * thetas(k, j) / 2 - pull_(k, j));
      }
      sums[k / data_.responses] += count * (intercept * intercept / 2 + rest);
    }
    return sums;
  }

 private:
  struct Scratch {
    explicit Scratch(const MinibatchTraining& of)
        : thetas(of.vectors_, of.data_.terms),
          slopes(of.vectors_, of.batch_),
          terms(of.data_, of.loss_.scaling, of.batch_),
          rates(panels_for(of.vectors_) * panel_width),
          mus(rates.size()),
          scores(of.vectors_) {}

    Panels thetas, slopes;
    TermProducts terms;
    /// For each vector of `thetas`.
    std::vector<double> rates, mus;
    Eigen::ArrayXd scores;
  };

  void step(Scratch& own, RowPlaces rows, double weight, const Panels& shared) const {
    for (double* const panel : own.slopes.panels())
      std::fill_n(panel, panels_for(rows.size()) * panel_width * panel_width, 0.0);
    own.terms.add_fitted(rows, own.thetas, own.slopes);
    for (std::size_t r = 0; r < rows.size(); ++r) {
      for (std::size_t k = 0; k < vectors_; ++k) own.scores.data()[k] = own.slopes(k, r);
      to_slopes(own.scores, rows[r]);
      const double factor = weight * data_.weights[rows[r]] / static_cast<double>(rows.size());
      for (std::size_t k = 0; k < vectors_; ++k)
        own.slopes(k, r) = factor * own.rates[k] * own.scores.data()[k];
    }
    apply_penalties(own, shared);
    own.terms.add_transposed(rows, own.slopes, own.thetas, true);
  }

  /// Replaces a row's scores by the derivatives of its loss by them.
  void to_slopes(Eigen::ArrayXd& all, std::size_t row) const {
    const std::size_t responses = data_.responses, used = std::min(responses, task_.classes);
    const std::span scores(all.data(), vectors_);
    if (!data_.has_classes()) {
      for (std::size_t k = 0; k < vectors_; ++k)
        scores[k] -= data_.target(row, k % responses) - loss_.scaling.response_shifts[k % responses];
      return;
    }
    // Far below this, the probabilities would be subnormal numbers, which are slow.
    constexpr double least_exponent = -100;
    for (std::size_t first = 0; first < vectors_; first += responses) {
      const double highest = std::ranges::max(scores.subspan(first, used));
      for (double& score : scores.subspan(first, responses))
        score = std::max(score - highest, least_exponent);
    }
    all = all.exp();
    for (std::size_t first = 0; first < vectors_; first += responses) {
      double total = 0;
      for (const double score : scores.subspan(first, used)) total += score;
      const double inverse = 1 / total;
      for (std::size_t k = 0; k < responses; ++k) scores[first + k] *= k < used ? inverse : 0;
      scores[first + data_.classes[row]] -= 1;
    }
  }

  /// The part of a step that does not depend on the rows: the proximal term, and the ridge.
  void apply_penalties(Scratch& own, const Panels& shared) const {
    const bool has_ridge = !loss_.diagonal.empty();
    for (std::size_t p = 0; p < own.thetas.panels().size(); ++p) {
      std::array<double, panel_width> rates, mus, intercepts{};
      std::copy_n(&own.rates[p * panel_width], panel_width, rates.begin());
      std::copy_n(&own.mus[p * panel_width], panel_width, mus.begin());
      if (!has_ridge && std::ranges::max(mus) == 0) continue;
      double* const theta = own.thetas.panels()[p];
      const double* const anchor = shared.panels()[p];
      for (std::size_t k = 0; has_ridge && k < data_.terms * panel_width; ++k)
        intercepts[k % panel_width] += loss_.intercept[k / panel_width] * theta[k];
      for (std::size_t j = 0, at = 0; j < data_.terms; ++j, at += panel_width) {
        std::array<double, panel_width> slopes;
        for (std::size_t i = 0; i < panel_width; ++i) slopes[i] = mus[i] * (theta[at + i] - anchor[at + i]);
        for (std::size_t i = 0; has_ridge && i < panel_width; ++i)
          slopes[i] += loss_.diagonal[j] * theta[at + i] + loss_.intercept[j] * intercepts[i] -
                       pull_.panels()[p][at + i];
        for (std::size_t i = 0; i < panel_width; ++i) theta[at + i] -= rates[i] * slopes[i];
      }
    }
  }

  LocalTask task_;
  const AveragingLoss& loss_ = task_.loss;
  const DenseRows& data_ = loss_.data;
  std::size_t vectors_ = task_.settings.size() * data_.responses, batch_ = 1;
  std::int64_t epochs_ = 0;
  Panels pull_{loss_.diagonal.empty() ? 0 : vectors_, data_.terms};
  std::vector<std::optional<Scratch>> scratch_;
};

/// A client's loss is ½θᵀAθ − bᵀθ. Along an eigenvector of A with the value a, a step multiplies the gradient
/// of that loss and the proximal term by 1 − rate·(a + μ).
class ClosedFormTraining final : public LocalTraining {
 public:
  explicit ClosedFormTraining(const LocalTask& task) : task_(task), clients_(task.clients.size()) {
    parallel_for(clients_.size(), [&](std::size_t k, std::size_t) {
      if (!task.clients[k].rows.empty()) clients_[k].emplace(quadratic_of(task.clients[k]));
    });
    while (scratch_.size() < ThreadScope::threads()) scratch_.emplace_back(vectors_, data_.terms);
  }

  void add_change(std::size_t index, std::int64_t, const Panels& shared, double share, Panels& total,
                  std::size_t thread) override {
    const Quadratic& own = clients_[index].value();
    Panels& moves = coordinates(own, shared, thread);
    for (std::size_t k = 0; k < vectors_; ++k) {
      const std::size_t setting = k / data_.responses, response = k % data_.responses;
      for (std::size_t i = 0; i < data_.terms; ++i)
        moves(k, i) = share * own.total_steps[setting * data_.terms + i] *
                      (own.b(response, i) - own.basis.values[i] * moves(k, i));
    }
    own.basis.add_combinations(moves, total);
  }

  std::vector<double> losses(const Panels& thetas) override {
    std::vector<double> sums(task_.settings.size());
    for (std::size_t index = 0; index < clients_.size(); ++index) {
      if (!clients_[index]) continue;
      const Quadratic& own = *clients_[index];
      const Panels& at = coordinates(own, thetas, 0);
      for (std::size_t k = 0; k < vectors_; ++k) {
        double loss = 0;
        for (std::size_t i = 0; i < data_.terms; ++i)
          loss += at(k, i) * (own.basis.values[i] * at(k, i) / 2 - own.b(k % data_.responses, i));
        sums[k / data_.responses] += static_cast<double>(task_.clients[index].rows.size()) * loss;
      }
      ThreadScope::tick();
    }
    return sums;
  }

 private:
  /// In the eigenbasis of A.
  struct Quadratic {
    Eigenbasis basis;
    Panels b;
    /// For each setting and eigenvector, how far all the steps go for a first gradient of −1.
    std::vector<double> total_steps;
  };

  Quadratic quadratic_of(const Client& client) const {
    const AveragingLoss& loss = task_.loss;
    Panels targets(data_.responses, client.rows.size());
    for (std::size_t k = 0; k < data_.responses; ++k) {
      for (std::size_t r = 0; r < client.rows.size(); ++r)
        targets(k, r) = data_.target(client.rows[r], k) - loss.scaling.response_shifts[k];
    }
    NormalEquations sums(data_, client, loss.scaling, targets);
    for (Panels* panels : {&sums.gram, &sums.right_sides}) {
      for (double& sum : panels->entries()) sum /= static_cast<double>(client.rows.size());
    }
    for (std::size_t j = 0; j < loss.diagonal.size(); ++j) {
      sums.gram(j, j) += loss.diagonal[j];
      for (std::size_t i = 0; i < data_.terms; ++i) sums.gram(i, j) += loss.intercept[i] * loss.intercept[j];
      for (std::size_t k = 0; k < data_.responses; ++k) sums.right_sides(k, j) += loss.pull(k, j);
    }
    Quadratic found{{sums.gram, data_.terms}, {data_.responses, data_.terms}};
    found.basis.add_coordinates(sums.right_sides, found.b);
    for (const auto& [epochs, rate, mu] : task_.settings) {
      for (const double value : found.basis.values)
        found.total_steps.push_back(rate * geometric_series(1 - rate * (value + mu), epochs));
    }
    return found;
  }

  Panels& coordinates(const Quadratic& own, const Panels& thetas, std::size_t thread) {
    scratch_[thread].clear();
    own.basis.add_coordinates(thetas, scratch_[thread]);
    return scratch_[thread];
  }

  LocalTask task_;
  const DenseRows& data_ = task_.loss.data;
  std::size_t vectors_ = task_.settings.size() * data_.responses;
  std::vector<std::optional<Quadratic>> clients_;
  std::vector<Panels> scratch_;
};

}  // namespace

// In the rows' own units, term j has the coefficient scale·θ. The first also gets the shift of the response,
// less that of each other term times its coefficient.
AveragingLoss::AveragingLoss(const DenseRows& rows, std::span<const Client> clients,
                             std::span<const double> ridge, const Panels& prior)
    : data(rows), pull(rows.responses, rows.terms) {
  const TermMoments moments(data, clients);
  scaling = Scaling::standardizing(data, moments);
  if (data.has_classes() || std::ranges::count(ridge, 0) == std::ssize(ridge)) return;
  const double root = std::sqrt(ridge[0] / moments.rows);
  for (std::size_t j = 0; j < data.terms; ++j) {
    const double scale = scaling.scales[j], own = j > 0 ? ridge[j] / moments.rows : 0;
    diagonal.push_back(own * scale * scale);
    intercept.push_back(root * scale * (j > 0 ? -scaling.shifts[j] : 1));
    for (std::size_t k = 0; k < data.responses; ++k)
      pull(k, j) =
          own * scale * prior(k, j) + root * intercept[j] * (prior(k, 0) - scaling.response_shifts[k]);
  }
}

// The power method, on a sample of the rows.
double AveragingLoss::curvature(std::span<const Client> clients) const {
  constexpr std::size_t most_rows = 2048, steps = 20;
  std::vector<std::size_t> rows;
  std::vector<double> weights;
  std::size_t count = 0, passed = 0;
  for (const Client& client : clients) count += client.rows.size();
  for (const Client& client : clients) {
    for (const std::size_t row : client.rows) {
      if (passed++ % (1 + count / most_rows) != 0) continue;
      rows.push_back(row);
      weights.push_back(client.weight * data.weights[row]);
    }
  }
  TermProducts terms(data, scaling, rows.size());
  Panels vector(1, data.terms), fitted(1, rows.size());
  for (std::size_t j = 0; j < data.terms; ++j) vector(0, j) = std::sin(static_cast<double>(j * j + 1));
  double largest = 1, penalty = 0;
  for (std::size_t step = 0; step < steps && largest > 0; ++step) {
    fitted.clear();
    terms.add_fitted(rows, vector, fitted);
    for (std::size_t r = 0; r < rows.size(); ++r)
      fitted(0, r) *= weights[r] / static_cast<double>(rows.size()) / largest;
    vector.clear();
    terms.add_transposed(rows, fitted, vector);
    largest = 0;
    for (std::size_t j = 0; j < data.terms; ++j) largest = std::hypot(largest, vector(0, j));
    ThreadScope::tick();
  }
  for (const double entry : intercept) penalty += entry * entry;
  if (!diagonal.empty()) penalty += std::ranges::max(diagonal);
  return std::max(largest, 1.0) + penalty;
}

std::unique_ptr<LocalTraining> minibatch_training(const LocalTask& task) {
  return std::make_unique<MinibatchTraining>(task);
}

std::unique_ptr<LocalTraining> closed_form_training(const LocalTask& task) {
  return std::make_unique<ClosedFormTraining>(task);
}

}  // namespace fedric
