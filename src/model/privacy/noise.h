#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/gram/segment.h"
#include "model/privacy/grid.h"

namespace fedric {

/// The noise of one job under differential privacy.
struct Noise {
  static constexpr double usual_delta = 1e-6;

  double epsilon = 1, delta = usual_delta;
  /// The guarantee holds if at least this many sites add their noise and keep it secret.
  std::int64_t honest_sites = 1;

  /// Throws InputError for values out of range.
  void validate() const;
  double rho() const;
  /// The σ of one site's discrete Gaussian, on the diagonal or off it. It is a whole number.
  double deviation(bool on_diagonal) const;
};

/// The noise that a user asks for. What is unset is the model's own, or the default.
struct NoiseRequest {
  std::optional<double> epsilon, delta;
  std::optional<std::int64_t> honest_sites;

  bool given() const { return epsilon || delta || honest_sites; }
  /// Fills in the unset values from `usual`, for a job with this number of sites.
  Noise for_sites(std::int64_t sites, const Noise& usual = {}) const {
    return {epsilon.value_or(usual.epsilon), delta.value_or(usual.delta),
            honest_sites.value_or(std::max<std::int64_t>(sites - 1, 1))};
  }
};

/// What a model under differential privacy holds besides its state, which is worked out from this.
struct Privacy {
  /// One job. No row is in two of them.
  struct Release {
    Noise noise;
    std::int64_t sites = 1;
  };

  Grid grid;
  std::vector<Release> releases;
  /// The Gram matrix of the rows on the grid, with all the noise.
  Segment sums;
  /// A likely upper bound on each response's residual variance, in the response's own units.
  std::vector<double> largest_variances;
  /// True if a simulation drew the noise from a seed. There is then no guarantee at all.
  bool is_seeded = false;

  /// The weakest of the releases' guarantees.
  double epsilon() const;
  double delta() const;
  double rho() const;
  /// The standard deviation of the noise in an entry of `sums`, and in the number of rows.
  double deviation(bool on_diagonal) const;
  double rows_deviation() const;
};

struct Model;

/// Works out the state, the number of rows and the errors of a model from its noisy sums.
void restate(Model& model);

}  // namespace fedric
