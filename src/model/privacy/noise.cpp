#include "model/privacy/noise.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/privacy/accounting.h"
#include "core/privacy/denoise.h"
#include "model/model.h"
#include "support/refuse.h"

namespace fedric {
namespace {

/// From here up, a sum of discrete Gaussians is one itself, to within exp(−10⁴) (Kairouz, Liu and Steinke,
/// 2021).
constexpr double least_deviation = 64;

double largest_of(const std::vector<Privacy::Release>& releases, const auto& value_of) {
  double largest = 0;
  for (const Privacy::Release& release : releases)
    largest = std::max(largest, std::invoke(value_of, release.noise));
  return largest;
}

/// A Gram matrix of the grid's columns from `first` on, in the columns' own units.
Segment in_own_units(const Grid& grid, const Segment& gram, std::size_t first) {
  Segment own(gram.size());
  const auto shift = [&](std::size_t k) {
    return k == 0 ? 0 : two_product(grid.centres[first + k], grid.steps[0]);
  };
  for (std::size_t i = 0; i < own.size(); ++i) {
    for (std::size_t j = 0; j <= i; ++j) {
      const double one = grid.steps[first + i], other = grid.steps[first + j];
      own.set(i, j,
              (gram(i, j) * other + gram(i, 0) * shift(j)) * one +
                  (gram(0, j) * other + gram(0, 0) * shift(j)) * shift(i));
    }
  }
  return own;
}

}  // namespace

void Noise::validate() const {
  if (!(epsilon >= 1e-3 && epsilon <= 1e12))
    refuse("--epsilon must lie from 0.001 to 1e12, but is {}", epsilon);
  if (!(delta >= 1e-30 && delta <= 0.01)) refuse("--delta must lie from 1e-30 to 0.01, but is {}", delta);
  if (honest_sites < 1) refuse("--honest-sites must be at least 1");
}

double Noise::rho() const { return rho_for(epsilon, delta); }

// A row z adds zzᵀ, whose Frobenius norm is ‖z‖². That norm counts an entry off the diagonal twice, but it is
// released once, and so needs half the variance.
double Noise::deviation(bool on_diagonal) const {
  const double divisor = static_cast<double>(honest_sites) * (on_diagonal ? 1 : 2);
  return std::max(std::ceil(Grid::radius * Grid::radius / std::sqrt(2 * rho() * divisor) * (1 + 1e-12)),
                  least_deviation);
}

double Privacy::epsilon() const { return largest_of(releases, &Noise::epsilon); }
double Privacy::delta() const { return largest_of(releases, &Noise::delta); }
double Privacy::rho() const { return largest_of(releases, &Noise::rho); }

double Privacy::deviation(bool on_diagonal) const {
  double variance = 0;
  for (const auto& [noise, sites] : releases)
    variance += static_cast<double>(sites) * std::pow(noise.deviation(on_diagonal), 2);
  return std::sqrt(variance);
}

double Privacy::rows_deviation() const { return deviation(true) * grid.steps[0] * grid.steps[0]; }

void restate(Model& model) {
  Privacy& privacy = model.privacy.value();
  const Grid& grid = privacy.grid;
  const Layout layout = model.layout();
  const std::size_t responses = layout.responses().size(), first = model.basis.has_intercept() ? 0 : 1;
  const double rows = std::max(std::round(privacy.sums(0, 0).hi * grid.steps[0] * grid.steps[0]),
                               static_cast<double>(layout.terms().size() + 1));
  model.ledger.noisy_rows = rows;
  const Denoised denoised = denoise({privacy.sums, responses, first == 0, privacy.deviation(false), rows});

  // Reference levels and offsets were not released, and are left as zeros.
  const std::vector<std::size_t> columns = released_columns(layout);
  std::vector<std::size_t> places(layout.keys().size(), Segment::absent);
  for (std::size_t k = 0; k < columns.size(); ++k) places[columns[k]] = k;
  if (first == 0) places[layout.model_columns().front()] = 0;
  model.state = in_own_units(grid, denoised.gram, 0).gather(places);
  model.roundoff.resize(places.size());
  for (std::size_t k = 0; k < places.size(); ++k)
    model.roundoff[k] = gram_rounding(Precision::extended) * std::abs(model.state(k, k).hi);

  model.robust.reset();
  privacy.largest_variances.clear();
  if (denoised.meats.empty() || !model.traits().has_errors) return;
  model.robust = Robust{"private"};
  for (std::size_t k = 0; k < responses; ++k) {
    const double scale = std::pow(grid.steps[columns.size() - responses + k], 2);
    model.robust->meats.emplace_back(in_own_units(grid, denoised.meats[k], first)).scale(scale);
    privacy.largest_variances.push_back(denoised.largest_variances[k] * scale);
  }
}

}  // namespace fedric
