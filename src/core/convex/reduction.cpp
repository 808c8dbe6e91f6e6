#include "core/convex/reduction.h"

#include <cmath>

#include "support/refuse.h"

namespace fedric {
namespace {

/// The relative precision of the inputs and the safety margin on roundoff, matching those in Cholesky.
constexpr double input_rounding = 1e-13, roundoff_margin = 16;
/// The rounding in a penalty matrix that was computed in doubles, relative to its diagonal.
constexpr double matrix_rounding = 1e-15;

WideVector column_of(const Segment& matrix, std::size_t j) {
  WideVector column(matrix.size());
  for (std::size_t i = 0; i < matrix.size(); ++i) column.set(i, matrix(i, j));
  return column;
}

DoubleDouble inner(const WideVector& a, const WideVector& b) { return dot(a.view(), b.view(), a.size()); }

/// `quadratic` in the coordinates whose unit vectors are `basis`.
Quadratic in_basis(const Quadratic& quadratic, const std::vector<WideVector>& basis) {
  Quadratic result = quadratic;
  for (std::size_t i = 0; i < basis.size(); ++i) {
    const WideVector image = quadratic.times(basis[i]);
    for (std::size_t j = 0; j <= i; ++j) result.hessian.set(i, j, inner(image, basis[j]));
    for (std::size_t y = 0; y < result.rhs.size(); ++y)
      result.rhs[y].set(i, inner(quadratic.rhs[y], basis[i]));
    result.noise[i] = 0;
    for (std::size_t k = 0; k < basis.size(); ++k)
      result.noise[i] += std::abs(basis[i].hi[k]) * quadratic.noise[k];
  }
  return result;
}

}  // namespace

Quadratic Quadratic::of(const Problem& problem, std::span<const double> linear) {
  const std::size_t n = problem.terms();
  Quadratic result{.hessian = problem.gram.leading(problem.gram.size())};
  result.hessian.grow(n);
  double beside_data = 0;
  for (std::size_t k = 0; k < n; ++k) {
    const double squares = std::abs(problem.gram(k, k).hi),
                 roundoff = problem.roundoff.empty() ? 0 : problem.roundoff[k];
    result.noise.push_back(std::sqrt(input_rounding * input_rounding * squares + roundoff_margin * roundoff));
    result.hessian.add(k, k, problem.ridge[k]);
    if (squares > roundoff_margin * roundoff) beside_data += linear[k] * linear[k] / squares;
  }
  for (std::size_t y = n; y < problem.gram.size(); ++y) {
    result.rhs.push_back(problem.right_side(y - n));
    add_scaled(result.rhs.back(), 0, 1, WideVector(linear).view(), n);
    const double roundoff = problem.roundoff.size() > y ? problem.roundoff[y] : 0;
    const double of_prior = problem.ridge_squares(WideVector(n), y - n).hi;
    result.y_norms.push_back(
        std::sqrt(std::abs(problem.gram(y, y).hi) + roundoff + (of_prior + beside_data)));
  }
  return result;
}

WideVector Quadratic::times(const WideVector& x) const {
  WideVector product(size());
  for (std::size_t i = 0; i < size(); ++i) {
    product.set(i, dot(hessian.row(i), x.view(), i + 1));
    if (x.hi[i] != 0) add_scaled(product, 0, x[i], hessian.row(i), i);
  }
  return product;
}

WideVector Quadratic::descent(const WideVector& x, std::size_t response) const {
  WideVector result = rhs[response];
  add_scaled(result, 0, -1, times(x).view(), size());
  return result;
}

Cholesky noisy_cholesky(const Segment& matrix, std::span<const double> noise, std::span<const double> ridge) {
  std::vector<double> roundoff(matrix.size()), shift(ridge.begin(), ridge.end());
  for (std::size_t k = 0; k < roundoff.size(); ++k) roundoff[k] = noise[k] * noise[k] / roundoff_margin;
  shift.resize(matrix.size());
  return {matrix, shift, roundoff};
}

WideVector null_direction(const Segment& matrix, const Cholesky& factor, std::size_t j) {
  WideVector part = column_of(matrix, j);
  factor.forward(part);
  for (std::size_t i = 0; i < part.size(); ++i) part.set(i, i < j ? -part[i] : DoubleDouble());
  factor.backward(part);
  part.set(j, 1);
  return part;
}

Reduction::Reduction(Quadratic full, std::span<const double> units, std::span<const double> matrix)
    : full_(std::move(full)), units_(units.begin(), units.end()) {
  if (!matrix.empty()) units_ = transform(units, matrix);
  std::vector<double> free_noise;
  for (std::size_t k = 0; k < units_.size(); ++k) {
    (units_[k] == 0 ? free_ : kept_).push_back(k);
    if (units_[k] == 0) free_noise.push_back(full_.noise[k]);
  }
  free_hessian_ = full_.hessian.gather(free_);
  free_factor_ = noisy_cholesky(free_hessian_, free_noise);
  profile();
}

// With LLᵀ the weighted matrix, the new coordinates are Lᵀθ, plus a free one for each null direction.
std::vector<double> Reduction::transform(std::span<const double> units, std::span<const double> matrix) {
  const std::size_t n = units.size();
  Segment weighted(n);
  std::vector<double> roundoff(n), new_units(n);
  for (std::size_t i = 0; i < n; ++i) {
    for (std::size_t j = 0; j <= i; ++j)
      weighted.set(i, j, two_product(units[i], units[j]) * matrix[i * n + j]);
    roundoff[i] = matrix_rounding * std::abs(weighted(i, i).hi);
  }
  const Cholesky root(weighted, std::vector<double>(n), roundoff);
  transform_.assign(n, WideVector(n));
  inverse_ = transform_;
  bool definite = !root.indefinite();
  for (std::size_t j = 0; j < n; ++j) {
    WideVector row = column_of(weighted, j);
    root.forward(row);
    for (std::size_t i = 0; i <= j; ++i) transform_[i].set(j, row[i]);
    if (root.aliased(j)) {
      transform_[j].set(j, 1);
      inverse_[j] = null_direction(weighted, root, j);
      // A null direction of a semidefinite matrix is orthogonal to every column, later ones included.
      for (std::size_t i = j + 1; i < n; ++i) {
        const double allowed = 1e-6 * std::sqrt(std::abs(weighted(i, i).hi * weighted(j, j).hi));
        if (std::abs(inner(column_of(weighted, i), inverse_[j]).hi) > allowed) definite = false;
      }
    } else {
      new_units[j] = 1;
      inverse_[j].set(j, 1);
      root.backward(inverse_[j]);
    }
  }
  if (!definite) refuse("--penalty-matrix has a negative eigenvalue; it must be positive semidefinite");
  full_ = in_basis(full_, inverse_);
  return new_units;
}

void Reduction::profile() {
  const std::size_t n = kept_.size();
  reduced_ = {Segment(n), std::vector(full_.rhs.size(), WideVector(n)), {}, full_.y_norms};
  std::vector<WideVector> explained, explained_rhs;
  for (const WideVector& side : full_.rhs) free_factor_.forward(explained_rhs.emplace_back(free_part(side)));
  WideVector inverse_units(n);
  for (std::size_t i = 0; i < n; ++i) {
    const std::size_t k = kept_[i];
    free_factor_.forward(explained.emplace_back(coupling(k)));
    inverse_units.set(i, DoubleDouble(1) / units_[k]);
    for (std::size_t j = 0; j <= i; ++j) {
      const DoubleDouble rest = full_.hessian(k, kept_[j]) - inner(explained[i], explained[j]);
      reduced_.hessian.set(i, j, rest * inverse_units[i] * inverse_units[j]);
    }
    for (std::size_t y = 0; y < full_.rhs.size(); ++y)
      reduced_.rhs[y].set(i, (full_.rhs[y][k] - inner(explained[i], explained_rhs[y])) * inverse_units[i]);
    const double noise = reduced_.noise.emplace_back(full_.noise[k] / units_[k]);
    const double left = reduced_.hessian(i, i).hi, whole = std::pow(noise / input_rounding, 2);
    metric_.push_back(left > noise * noise ? left : whole > 0 ? whole : 1);
    if (!std::isnormal(metric_.back())) refuse("term {} is too large or small for its penalty weight", k + 1);
  }
}

WideVector Reduction::free_part(const WideVector& v) const {
  WideVector part(free_.size());
  for (std::size_t j = 0; j < free_.size(); ++j) part.set(j, v[free_[j]]);
  return part;
}

WideVector Reduction::coupling(std::size_t term) const {
  WideVector part(free_.size());
  for (std::size_t j = 0; j < free_.size(); ++j) part.set(j, full_.hessian(term, free_[j]));
  return part;
}

std::vector<bool> Reduction::aliased() const {
  std::vector<bool> flags(units_.size());
  for (std::size_t j = 0; j < free_.size(); ++j) flags[free_[j]] = free_factor_.aliased(j);
  return flags;
}

bool Reduction::unbounded(std::size_t response) const {
  for (std::size_t j = 0; j < free_.size(); ++j) {
    if (!free_factor_.aliased(j)) continue;
    const WideVector direction = null_direction(free_hessian_, free_factor_, j);
    double noise = 0;
    for (std::size_t i = 0; i <= j; ++i) noise += std::abs(direction.hi[i]) * full_.noise[free_[i]];
    const double rate = inner(direction, free_part(full_.rhs[response])).hi;
    if (std::abs(rate) > 2 * noise * full_.y_norms[response]) return true;
  }
  return false;
}

std::vector<double> Reduction::to_theta(const WideVector& x, std::size_t response) const {
  WideVector whole(units_.size()), side = free_part(full_.rhs[response]);
  for (std::size_t i = 0; i < kept_.size(); ++i) {
    if (x.hi[i] == 0) continue;
    whole.set(kept_[i], x[i] / units_[kept_[i]]);
    add_scaled(side, 0, -whole[kept_[i]], coupling(kept_[i]).view(), side.size());
  }
  side = free_factor_.solve(side);
  for (std::size_t j = 0; j < free_.size(); ++j) whole.set(free_[j], side[j]);
  if (inverse_.empty()) return whole.hi;
  WideVector theta(whole.size());
  for (std::size_t j = 0; j < whole.size(); ++j) add_scaled(theta, 0, whole[j], inverse_[j].view(), j + 1);
  return theta.hi;
}

WideVector Reduction::from_theta(std::span<const double> theta) const {
  const WideVector wide(theta);
  WideVector x(kept_.size());
  for (std::size_t i = 0; i < kept_.size(); ++i) {
    const std::size_t k = kept_[i];
    x.set(i, transform_.empty() ? two_product(theta[k], units_[k]) : inner(transform_[k], wide));
  }
  return x;
}

}  // namespace fedric
