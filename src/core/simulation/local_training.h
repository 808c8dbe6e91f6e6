#pragma once

#include <memory>

#include "core/simulation/dense_rows.h"
#include "core/simulation/participation.h"

namespace fedric {

/// How a site trains in each round of FedAvg or FedProx.
struct LocalSettings {
  /// Its passes over its rows.
  std::int64_t epochs = 1;
  /// The step size; and the weight of the pull toward the shared coefficients, which is 0 for FedAvg.
  double rate = 0, mu = 0;

  bool operator==(const LocalSettings&) const = default;
};

/// What FedAvg and FedProx minimise, in standardised terms. It is the mean over the rows of each one's weight
/// times its loss. For a classifier that loss is the cross-entropy of a softmax, with no penalty. Otherwise
/// it is half the squared error, and each row bears an equal share of the model's ridge.
struct AveragingLoss {
  /// `ridge` and `prior` are in the rows' own units. `rows` must outlive this.
  AveragingLoss(const DenseRows& rows, std::span<const Client> clients, std::span<const double> ridge,
                const Panels& prior);

  /// Roughly, the largest second derivative of the squared error and the penalty, in any direction.
  double curvature(std::span<const Client> clients) const;

  const DenseRows& data;
  Scaling scaling;
  /// The gradient of the penalty is diagonal∘θ + intercept·(interceptᵀθ) − pull. Empty if there is none.
  std::vector<double> diagonal, intercept;
  Panels pull;
};

/// The work of the sites in one run, for several settings side by side. Coefficients are in standardised
/// terms, with a model for each setting.
class LocalTraining {
 public:
  virtual ~LocalTraining() = default;

  /// Trains a client from `shared`, and adds `share` times the change to `total`. Calls for different clients
  /// may run at once, each with its own number of a thread in the ThreadScope.
  virtual void add_change(std::size_t client, std::int64_t round, const Panels& shared, double share,
                          Panels& total, std::size_t thread) = 0;
  /// For each setting, the loss over all the clients, give or take a constant.
  virtual std::vector<double> losses(const Panels& thetas) = 0;
};

/// What a LocalTraining is for. All that it refers to must outlive that.
struct LocalTask {
  const AveragingLoss& loss;
  std::span<const Client> clients;
  std::span<const LocalSettings> settings;
  Participation participation;
  /// The rows in each step, or 0 for all of a client's.
  std::size_t batch_size = 0;
  /// The softmax is over so many of the first classes.
  std::size_t classes = SIZE_MAX;
};

/// Stochastic gradient descent, step by step.
std::unique_ptr<LocalTraining> minibatch_training(const LocalTask& task);
/// For the squared error with no minibatches. In the eigenbasis of a client's Gram matrix, any number of
/// steps is one geometric series.
std::unique_ptr<LocalTraining> closed_form_training(const LocalTask& task);

}  // namespace fedric
