#include "core/solve/bordered.h"

#include <tuple>

namespace fedric {

std::optional<Bordered> Bordered::of(const Problem& problem) {
  constexpr std::size_t min_block = 100;
  std::size_t first = 0, last = 0;
  for (std::size_t i = 0, start = 0; i < problem.terms(); ++i) {
    const double* const row = problem.gram.row(i).hi;
    std::size_t j = i;
    while (j > start && row[j - 1] == 0) --j;
    start = row[i] > 0 ? j : i + 1;
    if (i + 1 - start > last - first) std::tie(first, last) = std::pair(start, i + 1);
  }
  if (last - first < min_block) return std::nullopt;

  // If Cholesky would treat any pivot as rounding error, this sum is at least 1.
  Bordered solver(problem, first, last);
  double rounding = 0;
  for (std::size_t k = 0; k < problem.terms(); ++k)
    rounding += solver.inverse_diagonal_[k] * Cholesky::tolerance(problem.gram, problem.roundoff, k);
  if (solver.schur_->rank() < solver.border_.size() || !(rounding < 1e-3)) return std::nullopt;
  return solver;
}

Bordered::Bordered(const Problem& problem, std::size_t first, std::size_t last)
    : first_(first), inverse_diagonal_(problem.terms()) {
  std::vector<double> ridge;
  for (std::size_t k = 0; k < problem.terms(); ++k) {
    if (k >= first && k < last) continue;
    border_.push_back(k);
    ridge.push_back(problem.ridge[k]);
  }
  Segment schur = problem.gram.gather(border_);
  for (std::size_t k = first; k < last; ++k) {
    const DoubleDouble inverse = DoubleDouble(1) / (problem.gram(k, k) + problem.ridge[k]);
    WideVector row(border_.size());
    for (std::size_t j = 0; j < border_.size(); ++j) row.set(j, problem.gram(k, border_[j]));
    schur.add_row(row, -inverse);
    inverse_pivots_.append(inverse);
    add_scaled(w_rows_.emplace_back(row.size()), 0, inverse, row.view(), row.size());
  }
  schur_.emplace(schur, ridge);

  const std::vector<double> own = schur_->inverse_diagonal();
  for (std::size_t j = 0; j < border_.size(); ++j) inverse_diagonal_[border_[j]] = own[j];
  for (std::size_t k = 0; k < w_rows_.size(); ++k)
    inverse_diagonal_[first + k] = (inverse_pivots_[k] + schur_->inverse_form(w_rows_[k])).hi;
}

WideVector Bordered::solve(WideVector v) const {
  WideVector rest(border_.size());
  for (std::size_t j = 0; j < border_.size(); ++j) rest.set(j, v[border_[j]]);
  for (std::size_t k = 0; k < w_rows_.size(); ++k)
    add_scaled(rest, 0, -v[first_ + k], w_rows_[k].view(), rest.size());
  rest = schur_->solve(std::move(rest));
  for (std::size_t j = 0; j < border_.size(); ++j) v.set(border_[j], rest[j]);
  for (std::size_t k = 0; k < w_rows_.size(); ++k)
    v.set(first_ + k, v[first_ + k] * inverse_pivots_[k] - dot(w_rows_[k].view(), rest.view(), rest.size()));
  return v;
}

}  // namespace fedric
