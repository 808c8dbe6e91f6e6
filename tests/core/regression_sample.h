#pragma once

#include <algorithm>
#include <cmath>
#include <fstream>
#include <random>
#include <sstream>
#include <string>
#include <vector>

#include "core/solve/problem.h"
#include "support/support.h"

namespace fedric::test {

/// Rows of [Φ y].
using SampleRows = std::vector<std::vector<double>>;

/// Synthetic rows: an intercept, correlated terms whose scales span `decades`, and responses that use every
/// third term.
inline SampleRows sample_rows(unsigned seed, std::size_t count, std::size_t terms, double decades = 0,
                              std::size_t responses = 1) {
  std::mt19937 random(seed);
  std::normal_distribution<double> normal;
  std::vector<double> scales(terms);
  for (double& scale : scales)
    scale = std::pow(10.0, decades * std::uniform_real_distribution(-0.5, 0.5)(random));
  SampleRows rows(count, {1.0});
  for (std::vector<double>& row : rows) {
    const double common = normal(random);
    double signal = 2;
    for (std::size_t k = 1; k < terms; ++k) {
      const double value = 1 + common + normal(random);
      row.push_back(value * scales[k]);
      if (k % 3 == 1) signal += k % 2 == 0 ? -value : value;
    }
    for (std::size_t y = 0; y < responses; ++y) row.push_back(signal + normal(random));
  }
  return rows;
}

/// The unpenalised problem of `rows`.
inline Problem problem_of(const SampleRows& rows, std::size_t terms) {
  Segment gram(rows[0].size());
  for (const std::vector<double>& row : rows) {
    const WideVector wide(row);
    for (std::size_t i = 0; i < row.size(); ++i) {
      add_scaled(gram.packed(), Segment::row_start(i), row[i], wide.view(), i + 1);
    }
  }
  return {.gram = gram,
          .ridge = std::vector<double>(terms),
          .prior = std::vector<double>(terms),
          .rows = static_cast<double>(rows.size())};
}

/// 1 for every term but the intercept.
inline std::vector<double> free_intercept(std::size_t terms) {
  std::vector<double> scale{0};
  scale.resize(terms, 1);
  return scale;
}

/// The numbers below the header of a file of reference data, after a column of ones. Empty if it is absent.
inline SampleRows reference_rows(const std::string& name, char separator) {
  std::ifstream file(reference_data() / name);
  SampleRows rows;
  std::string line, cell;
  std::getline(file, line);
  while (std::getline(file, line)) {
    std::istringstream cells(line);
    rows.push_back({1.0});
    while (std::getline(cells, cell, separator)) rows.back().push_back(std::stod(cell));
  }
  return rows;
}

/// The largest difference between two coefficient vectors in their effect on the fit, relative to the largest
/// effect of one term.
inline double scaled_distance(const Problem& problem, const std::vector<double>& a,
                              const std::vector<double>& b) {
  double distance = 0, size = 0;
  for (std::size_t k = 0; k < a.size(); ++k) {
    const double length = std::sqrt(problem.gram(k, k).hi), gap = length * std::abs(a[k] - b[k]);
    if (std::isnan(gap)) return gap;
    distance = std::max(distance, gap);
    size = std::max(size, length * std::abs(b[k]));
  }
  return distance == 0 ? 0 : distance / size;
}

}  // namespace fedric::test
