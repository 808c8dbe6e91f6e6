#include "core/simulation/dense_rows.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/dense/panel_operations.h"
#include "support/threads.h"

namespace fedric {
namespace {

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
  constexpr std::size_t step = 256;
  for (std::size_t first = 0; first < rows.size(); first += panel_width) {
    // A last panel is filled up with its first row.
    std::array<const double*, panel_width> starts;
    for (std::size_t i = 0; i < panel_width; ++i)
      starts[i] = data.row(rows[first + i < rows.size() ? first + i : first]);
    double* const panel = out.panels()[first / panel_width];
    for (std::size_t from = 0; from < data.terms; from += step) {
      const std::size_t to = std::min(data.terms, from + step);
      pack_panel(starts, from, to - from, panel + from * panel_width);
      for (std::size_t j = from; j < to; ++j) {
        const double shift = scaling.shifts[j], scale = scaling.scales[j];
        for (double& value : std::span(panel + j * panel_width, panel_width)) value = (value - shift) * scale;
      }
    }
  }
}

void pack_terms(const DenseRows& data, RowPlaces rows, const Scaling& scaling, Panels& out) {
  for (std::size_t first = 0; first < data.terms; first += panel_width) {
    const std::size_t width = std::min(panel_width, data.terms - first);
    std::array<double, panel_width> shifts{}, scales{}, values{};
    std::copy_n(&scaling.shifts[first], width, shifts.begin());
    std::copy_n(&scaling.scales[first], width, scales.begin());
    double* const panel = out.panels()[first / panel_width];
    for (std::size_t r = 0; r < rows.size(); ++r) {
      const double* const from = data.row(rows[r]) + first;
      width == panel_width ? std::copy_n(from, panel_width, values.begin())
                           : std::copy_n(from, width, values.begin());
      for (std::size_t i = 0; i < panel_width; ++i)
        panel[r * panel_width + i] = (values[i] - shifts[i]) * scales[i];
    }
  }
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
    Panels packed(chunk, data.terms), products(vectors, chunk);
    std::vector<double> fitted(vectors);
    for (std::size_t first = part * chunk; first < rows.size(); first += parts.size() * chunk) {
      const RowPlaces own = rows.subspan(first, std::min(chunk, rows.size() - first));
      pack_rows(data, own, scaling, packed);
      products.clear();
      add_dot_products({packed.first(own.size()), thetas, data.terms, products});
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
