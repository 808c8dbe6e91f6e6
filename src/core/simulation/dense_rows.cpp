#include "core/simulation/dense_rows.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/dense/panel_operations.h"
#include "support/threads.h"

namespace fedric {
namespace {

std::vector<const double*> starts_of(const DenseRows& data, RowPlaces rows) {
  std::vector<const double*> starts(rows.size());
  std::ranges::transform(rows, starts.begin(), [&](std::size_t row) { return data.row(row); });
  return starts;
}

/// Adds one row to the sums of each model. `fitted` has its value for each response of each model.
void score_row(const DenseRows& data, std::size_t row, std::span<const double> fitted,
               const ScoreOptions& options, RowScores& sums) {
  const double weight = data.weights[row];
  const std::size_t responses = data.responses, used = std::min(responses, options.classes);
  sums.rows += 1;
  sums.weight += weight;
  for (std::size_t model = 0; model < sums.correct.size(); ++model) {
    const std::span own = fitted.subspan(model * responses, used);
    for (std::size_t k = 0; k < used; ++k) {
      const double error = own[k] - data.target(row, k);
      sums.squares[model * responses + k] += weight * error * error;
    }
    if (!data.has_classes()) continue;
    const auto best = std::ranges::max_element(own);
    sums.correct[model] += best - own.begin() == data.classes[row] ? 1 : 0;
    if (!options.wants_cross_entropy) continue;
    double total = 0;
    for (const double score : own) total += std::exp(score - *best);
    sums.cross_entropy[model] += weight * (std::log(total) + *best - own[data.classes[row]]);
  }
}

}  // namespace

// The sums are taken about the first row, so that a constant column has no variance at all.
TermMoments::TermMoments(const DenseRows& data, std::span<const Client> clients)
    : means(data.terms), squares(data.terms), response_means(data.responses) {
  const double* origin = nullptr;
  for (const Client& client : clients) {
    for (const std::size_t r : client.rows) {
      const double own = client.weight * data.weights[r];
      if (origin == nullptr) origin = data.row(r);
      rows += 1;
      weight += own;
      const double* const row = data.row(r);
      for (std::size_t j = 0; j < data.terms; ++j) {
        const double offset = row[j] - origin[j];
        means[j] += own * offset;
        squares[j] += own * offset * offset;
      }
      for (std::size_t k = 0; k < data.responses; ++k) response_means[k] += own * data.target(r, k);
    }
    ThreadScope::tick();
  }
  if (origin == nullptr || weight == 0) return;
  for (std::size_t j = 0; j < data.terms; ++j) {
    squares[j] = std::max(0.0, squares[j] - means[j] * means[j] / weight);
    means[j] = origin[j] + means[j] / weight;
  }
  for (double& mean : response_means) mean /= weight;
}

Scaling Scaling::none(const DenseRows& data) {
  return {std::vector(data.terms, 0.0), std::vector(data.terms, 1.0), std::vector(data.responses, 0.0)};
}

Scaling Scaling::standardizing(const DenseRows& data, const TermMoments& moments) {
  Scaling scaling = none(data);
  for (std::size_t j = 0; j < data.terms; ++j) {
    const bool is_centred = data.has_intercept && j > 0;
    const double mean = moments.means[j],
                 squares = moments.squares[j] + (is_centred ? 0 : moments.weight * mean * mean);
    if (is_centred) scaling.shifts[j] = mean;
    if (squares > 0) scaling.scales[j] = std::sqrt(moments.rows / squares);
  }
  if (data.has_intercept && !data.has_classes()) scaling.response_shifts = moments.response_means;
  return scaling;
}

void Scaling::undo(Panels& thetas, std::size_t models) const {
  for (std::size_t k = 0; k < models * response_shifts.size(); ++k) {
    double intercept = response_shifts[k % response_shifts.size()];
    for (std::size_t j = 0; j < scales.size(); ++j) intercept -= shifts[j] * (thetas(k, j) *= scales[j]);
    if (!scales.empty()) thetas(k, 0) += intercept;
  }
}

void pack_rows(const DenseRows& data, RowPlaces rows, const Scaling& scaling, Panels& out) {
  pack_scaled({starts_of(data, rows), 0, data.terms, scaling.shifts.data(), scaling.scales.data()},
              out.panels());
}

void pack_terms(const DenseRows& data, RowPlaces rows, const Scaling& scaling, Panels& out) {
  pack_scaled_transpose({starts_of(data, rows), 0, data.terms, scaling.shifts.data(), scaling.scales.data()},
                        out.panels());
}

TermProducts::TermProducts(const DenseRows& data, const Scaling& scaling, std::size_t most_rows)
    : data_(data),
      scaling_(scaling),
      by_rows_(std::min(most_rows, block_depth), std::min(data.terms, part_terms)),
      by_terms_(std::min(data.terms, part_terms), std::min(most_rows, block_depth)) {}

void TermProducts::for_each_part(RowPlaces rows, const auto& visit) const {
  std::array<const double*, block_depth> starts;
  for (std::size_t first = 0; first < rows.size(); first += block_depth) {
    const std::size_t count = std::min(block_depth, rows.size() - first);
    for (std::size_t r = 0; r < count; ++r) starts[r] = data_.row(rows[first + r]);
    for (std::size_t term = 0; term < data_.terms; term += part_terms)
      visit(first, ScaledEntries{{starts.data(), count},
                                 term,
                                 std::min(part_terms, data_.terms - term),
                                 scaling_.shifts.data(),
                                 scaling_.scales.data()});
    if (first > 0) ThreadScope::tick();
  }
}

void TermProducts::add_fitted(RowPlaces rows, const Panels& thetas, Panels& out) {
  for_each_part(rows, [&](std::size_t first, const ScaledEntries& part) {
    pack_scaled(part, by_rows_.panels());
    add_dot_products({by_rows_.first(part.vectors.size()), thetas, part.count, out, part.first, first});
  });
}

void TermProducts::add_transposed(RowPlaces rows, const Panels& vectors, Panels& out, bool subtracts) {
  for_each_part(rows, [&](std::size_t first, const ScaledEntries& part) {
    pack_scaled_transpose(part, by_terms_.panels());
    add_dot_products(
        {by_terms_.first(part.count), vectors, part.vectors.size(), out, first, part.first, subtracts});
  });
}

// The rows are cut into parts that do not depend on the threads, so the sums do not either.
RowScores score_rows(const DenseRows& data, RowPlaces rows, const Panels& thetas, std::size_t models,
                     const ScoreOptions& options) {
  constexpr std::size_t most_parts = 16;
  const std::size_t vectors = models * data.responses, chunk = std::min(rows.size(), block_depth),
                    chunks = (rows.size() + block_depth - 1) / block_depth;
  const Scaling scaling = options.scaling != nullptr ? *options.scaling : Scaling::none(data);
  RowScores total{.squares = std::vector(vectors, 0.0),
                  .correct = std::vector(models, 0.0),
                  .cross_entropy = std::vector(models, 0.0)};
  std::vector parts(std::min(chunks, most_parts), total);
  const auto score_part = [&](std::size_t part, std::size_t) {
    TermProducts terms(data, scaling, chunk);
    Panels products(vectors, chunk);
    std::vector<double> fitted(vectors);
    for (std::size_t first = part * chunk; first < rows.size(); first += parts.size() * chunk) {
      const RowPlaces own = rows.subspan(first, std::min(chunk, rows.size() - first));
      products.clear();
      terms.add_fitted(own, thetas, products);
      for (std::size_t r = 0; r < own.size(); ++r) {
        for (std::size_t k = 0; k < vectors; k += data.responses) {
          for (std::size_t y = 0; y < data.responses; ++y)
            fitted[k + y] = products(k + y, r) + scaling.response_shifts[y];
        }
        score_row(data, own[r], fitted, options, parts[part]);
      }
      ThreadScope::tick();
    }
  };
  parallel_for(parts.size(), score_part,
               threads_worth(static_cast<double>(rows.size() * vectors * (data.terms + 50)) / 4));
  for (const RowScores& part : parts) {
    total.rows += part.rows;
    total.weight += part.weight;
    for (const auto list : {&RowScores::squares, &RowScores::correct, &RowScores::cross_entropy})
      std::ranges::transform(total.*list, part.*list, (total.*list).begin(), std::plus());
  }
  return total;
}

}  // namespace fedric
