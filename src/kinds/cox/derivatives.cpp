#include "kinds/cox/derivatives.h"

#include <numeric>

#include "core/solve/cholesky.h"

namespace fedric {
namespace {

/// R's coxph has about the same margin.
constexpr double aliasing_margin = 1e-13;

void add_with_error(WideVector& sums, std::span<const double> values, double factor) {
  for (std::size_t k = 0; k < sums.size(); ++k) {
    const DoubleDouble sum = two_sum(sums.hi[k], factor * values[k]);
    sums.hi[k] = sum.hi;
    sums.lo[k] += sum.lo;
  }
}

}  // namespace

CoxDerivatives::CoxDerivatives(std::size_t terms, Precision precision,
                               std::function<double(std::size_t)> factor)
    : factor_(std::move(factor)), products_(terms, precision), score_(terms), row_(terms) {}

void CoxDerivatives::add_rows(const TimedRows& timed, const Risks& risks, std::span<const Hazard> hazards) {
  const std::vector<double> weights = exposures(timed, risks, hazards, factor_);
  for (std::size_t r = 0; r < weights.size(); ++r) {
    products_.add(timed.phi(r), weights[r]);
    const TimedRows::Row& row = timed.rows[r];
    if (!row.fails) continue;
    add_with_error(score_, timed.phi(r), factor_ ? row.weight * factor_(row.last) : row.weight);
    log_likelihood += row.weight * risks.eta[r];
  }
}

// The squares of the means are a quadratic form in R and D, which is the sum of two squares.
void CoxDerivatives::add_risk_set(std::size_t time, const RiskSet& set, const Hazard& exact,
                                  const Hazard& assumed) {
  if (set.events == 0) return;
  const double factor = factor_ ? factor_(time) : 1;
  const auto mix = [&](double share) {
    for (std::size_t k = 0; k < row_.size(); ++k) row_[k] = set.rest[k] + share * set.failing[k];
  };
  mix(exact.failing / exact.surviving);
  add_with_error(score_, row_, -factor * exact.surviving);
  const auto& [none, once, twice] = assumed.second;
  mix(once / none);
  products_.add(row_, -factor * none);
  products_.add(set.failing, -factor * std::max(twice - once * (once / none), 0.0));
}

Segment CoxDerivatives::total() {
  Segment matrix = products_.total();
  const std::size_t terms = matrix.size();
  matrix.grow(terms + 1);
  for (std::size_t k = 0; k < terms; ++k) matrix.set(terms, k, two_sum(score_.hi[k], score_.lo[k]));
  if (!factor_) matrix.set(terms, terms, log_likelihood * -2.0);
  return matrix;
}

double log_denominator(const RiskSet& set, bool breslow) {
  const double steps = breslow ? std::min(set.events, 1.0) : set.events;
  DoubleDouble sum;
  for (std::int64_t left = std::llround(steps); left > 0; --left)
    sum += set.weight / steps *
           std::log(set.rest.back() + static_cast<double>(left) / steps * set.failing.back());
  return sum.hi;
}

void drop_aliased(Segment& matrix, std::span<const double> sizes) {
  std::vector<double> roundoff;
  roundoff.reserve(sizes.size());
  for (const double size : sizes) roundoff.push_back(aliasing_margin * size);
  const Cholesky factor(matrix, std::vector<double>(sizes.size()), roundoff);
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    for (std::size_t j = 0; factor.aliased(k) && j < matrix.size(); ++j) matrix.set(k, j, 0);
  }
}

std::vector<HazardTest> hazard_tests(const Layout& layout, std::span<const Segment> matrices) {
  const std::size_t terms = layout.terms().size();
  const Cholesky information(matrices[0], std::vector<double>(terms));
  // The information about the slopes in time that is left once the coefficients are estimated.
  std::vector<WideVector> parts(terms, WideVector(terms));
  Segment left(terms);
  for (std::size_t i = 0; i < terms; ++i) {
    for (std::size_t j = 0; j < terms; ++j) parts[i].set(j, matrices[1](i, j));
    information.forward(parts[i]);
    for (std::size_t j = 0; j <= i; ++j)
      left.set(i, j, matrices[2](i, j) - dot(parts[i].view(), parts[j].view(), terms));
  }
  std::vector<HazardTest> tests;
  const auto test = [&](const std::string& name, std::size_t from, std::size_t to) {
    std::vector<std::size_t> tested;
    std::vector<double> roundoff;
    WideVector score;
    for (std::size_t k = 0; k < terms; ++k) {
      if (information.aliased(k) || layout.model_columns()[k] < from || layout.model_columns()[k] >= to)
        continue;
      tested.push_back(k);
      roundoff.push_back(aliasing_margin * std::max(matrices[0](k, k).hi, matrices[2](k, k).hi));
      score.append(matrices[1](terms, k));
    }
    if (tested.empty()) return;
    const Cholesky factor(left.gather(tested), std::vector<double>(tested.size()), roundoff);
    tests.push_back({name, static_cast<double>(factor.rank()),
                     factor.rank() > 0 ? factor.inverse_form(score) : no_value});
  };
  const std::vector<Block>& blocks = layout.basis().blocks();
  for (std::size_t b = 0; b < blocks.size(); ++b)
    test(blocks[b].written, layout.block_start(b),
         b + 1 < blocks.size() ? layout.block_start(b + 1) : SIZE_MAX);
  test("GLOBAL", 0, SIZE_MAX);
  return tests;
}

}  // namespace fedric
