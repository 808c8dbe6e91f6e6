#include "core/simulation/ridge_fits.h"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>

#include "core/dense/eigensystem.h"
#include "support/threads.h"

namespace fedric {
namespace {

/// Calls visit(first, places) for runs of the rows that are short enough to be packed.
void for_each_run(RowPlaces rows, const auto& visit) {
  for (std::size_t first = 0; first < rows.size(); first += block_depth) {
    visit(first, rows.subspan(first, std::min(block_depth, rows.size() - first)));
    ThreadScope::tick();
  }
}

/// What the prior leaves of each response, about its weighted mean if that is to be taken out.
Panels residuals_of(const DenseRows& data, const Client& client, const Panels& prior, bool centres,
                    std::vector<double>& means) {
  const std::size_t count = client.rows.size();
  const Scaling none = Scaling::none(data);
  Panels residuals(data.responses, count);
  TermProducts(data, none, count).add_fitted(client.rows, prior, residuals);
  for (std::size_t k = 0; k < data.responses; ++k) {
    double sum = 0, weight = 0;
    for (std::size_t r = 0; r < count; ++r) {
      residuals(k, r) = data.target(client.rows[r], k) - residuals(k, r);
      sum += data.weights[client.rows[r]] * residuals(k, r);
      weight += data.weights[client.rows[r]];
    }
    means[k] = centres ? sum / weight : 0;
    for (std::size_t r = 0; r < count; ++r) residuals(k, r) -= means[k];
  }
  return residuals;
}

/// The rows' products with each other, each row multiplied by its entry of `roots`.
Panels kernel_of(const DenseRows& data, const Client& client, const Scaling& scaling,
                 const std::vector<double>& roots) {
  const std::size_t count = client.rows.size();
  Panels packed(count, data.terms), kernel(count, count);
  pack_rows(data, client.rows, scaling, packed);
  for_each_run(client.rows, [&](std::size_t first, RowPlaces rows) {
    add_dot_products({packed.first(first + rows.size()).subspan(first / panel_width), packed, data.terms,
                      kernel, 0, first});
  });
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j < count; ++j) kernel(i, j) *= roots[i] * roots[j];
  }
  return kernel;
}

}  // namespace

Eigenbasis::Eigenbasis(const Panels& matrix, std::size_t size) : columns(size, size), rows(size, size) {
  constexpr std::size_t least_for_lapack = 96;
  const auto fill = [&](std::size_t i, double* entries) {
    for (std::size_t j = 0; j <= i; ++j) entries[j] = matrix(i, j);
  };
  const auto keep = [&](std::size_t k, double value, const double* vector) {
    values.push_back(value);
    for (std::size_t j = 0; j < size; ++j) columns(k, j) = rows(j, k) = vector[j];
  };
  if (const auto found = size >= least_for_lapack ? eigensystem(size, 0, fill) : std::nullopt) {
    for (std::size_t k = 0; k < size; ++k) keep(k, found->values[k], found->vectors[k]);
  } else if (const auto n = static_cast<Eigen::Index>(size); n > 0) {
    Eigen::MatrixXd upper = Eigen::MatrixXd::Zero(n, n);
    for (Eigen::Index i = 0; i < n; ++i) fill(i, upper.col(i).data());
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(Eigen::MatrixXd(upper.transpose()));
    for (Eigen::Index k = 0; k < n; ++k)
      keep(k, solver.eigenvalues()[k], solver.eigenvectors().col(k).data());
  }
  const double least = values.empty() ? 0 : 1e-14 * std::ranges::max(values);
  std::ranges::replace_if(values, [&](double value) { return value <= least; }, 0);
}

NormalEquations::NormalEquations(const DenseRows& data, const Client& client, const Scaling& scaling,
                                 const Panels& targets)
    : gram(data.terms, data.terms), right_sides(data.responses, data.terms) {
  const std::size_t most = std::min(client.rows.size(), block_depth);
  Panels terms(data.terms, most), weighted(data.terms, most);
  for_each_run(client.rows, [&](std::size_t first, RowPlaces rows) {
    pack_terms(data, rows, scaling, terms);
    for (std::size_t j = 0; j < data.terms; ++j) {
      for (std::size_t r = 0; r < rows.size(); ++r)
        weighted(j, r) = client.weight * data.weights[rows[r]] * terms(j, r);
    }
    add_dot_products({weighted.panels(), terms, rows.size(), gram});
    add_dot_products({weighted.panels(), targets, rows.size(), right_sides, first});
  });
}

// With Z and r multiplied by the roots of the weights, δ is (ZᵀZ + γ)⁻¹Zᵀr, and also Zᵀ(ZZᵀ + γ)⁻¹r. The two
// matrices have the same eigenvalues s, but for zeros.
RidgeFits::RidgeFits(const DenseRows& data, const Client& client, Scaling scaling, bool has_free_intercept,
                     const Panels& prior, std::span<const double> ridges)
    : thetas(ridges.size() * data.responses, data.terms) {
  const std::size_t count = client.rows.size(), responses = data.responses;
  const bool by_rows = count < data.terms;
  Panels residuals = residuals_of(data, client, prior, has_free_intercept, scaling.response_shifts);
  const auto equations =
      by_rows ? std::nullopt
              : std::optional<NormalEquations>(std::in_place, data, client, scaling, residuals);
  std::vector<double> roots;
  double all_squares = 0;
  for (std::size_t r = 0; r < count; ++r) {
    roots.push_back(std::sqrt(client.weight * data.weights[client.rows[r]]));
    for (std::size_t k = 0; k < responses; ++k) all_squares += std::pow(residuals(k, r) *= roots[r], 2);
  }
  const Eigenbasis basis = by_rows ? Eigenbasis(kernel_of(data, client, scaling, roots), count)
                                   : Eigenbasis(equations->gram, data.terms);
  const std::size_t size = basis.values.size();
  Panels coordinates(responses, size), shrunk(ridges.size() * responses, size);
  basis.add_coordinates(by_rows ? residuals : equations->right_sides, coordinates);
  for (std::size_t model = 0; model < ridges.size(); ++model) {
    double explained = 0, trace = has_free_intercept ? 1 : 0;
    for (std::size_t i = 0; i < size; ++i) {
      const double value = basis.values[i], inverse = value > 0 ? 1 / (value + ridges[model]) : 0;
      trace += value * inverse;
      for (std::size_t k = 0; k < responses; ++k) {
        const double part = shrunk(model * responses + k, i) = coordinates(k, i) * inverse;
        explained += part * part * (value + 2 * ridges[model]) * (by_rows ? value : 1);
      }
    }
    squares.push_back(std::max(0.0, all_squares - explained));
    df.push_back(trace);
  }

  if (by_rows) {
    Panels of_rows(ridges.size() * responses, count);
    basis.add_combinations(shrunk, of_rows);
    for (std::size_t k = 0; k < ridges.size() * responses; ++k) {
      for (std::size_t r = 0; r < count; ++r) of_rows(k, r) *= roots[r];
    }
    TermProducts(data, scaling, count).add_transposed(client.rows, of_rows, thetas);
  } else {
    basis.add_combinations(shrunk, thetas);
  }
  scaling.undo(thetas, ridges.size());
  for (std::size_t k = 0; k < ridges.size() * responses; ++k) {
    for (std::size_t j = 0; j < data.terms; ++j) thetas(k, j) += prior(k % responses, j);
  }
}

double RidgeFits::work(double rows, double terms, double vectors) {
  const double size = std::min(rows, terms);
  return 2 * rows * terms * size + 12 * size * size * size + (2 * size + 100) * terms * vectors;
}

}  // namespace fedric
