#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/dense/panels.h"

// A simulation holds all its rows, so it can keep their terms as a matrix and treat many models at once.
// Those models' coefficients are Panels, with a vector for each response of each model in turn.
namespace fedric {

/// The terms and the responses of some rows, row after row.
struct DenseRows {
  std::size_t terms = 0, responses = 0;
  /// True if the first term is 1 in every row.
  bool has_intercept = false;
  AlignedArray values;
  std::vector<double> weights;
  /// A classifier has each row's class, and any other model its responses.
  std::vector<std::uint32_t> classes;
  std::vector<double> targets;

  bool has_classes() const { return !classes.empty(); }
  const double* row(std::size_t r) const { return values.data() + r * terms; }
  double target(std::size_t r, std::size_t k) const {
    return has_classes() ? (classes[r] == k ? 1 : -1) : targets[r * responses + k];
  }
};

using RowPlaces = std::span<const std::size_t>;

/// One site's training rows among the DenseRows.
struct Client {
  /// Its place among the sites, which fixes its random draws.
  std::size_t site = 0;
  std::vector<std::size_t> rows;
  /// Multiplies the weight of each row.
  double weight = 1;
};

/// Weighted means, and weighted sums of squares about them.
struct TermMoments {
  TermMoments(const DenseRows& data, std::span<const Client> clients);

  double rows = 0, weight = 0;
  std::vector<double> means, squares, response_means;
};

/// Other units for the rows: a term x becomes (x − shift)·scale, and a response y becomes y − shift. Shifts
/// other than 0 need an intercept.
struct Scaling {
  static Scaling none(const DenseRows& data);
  /// Each term gets a mean square of 1, after it has been centred if there is an intercept. Numeric responses
  /// are then centred too.
  static Scaling standardizing(const DenseRows& data, const TermMoments& moments);

  /// Converts the coefficients of so many models to the rows' own units.
  void undo(Panels& thetas, std::size_t models) const;

  std::vector<double> shifts, scales, response_shifts;
};

/// Sets a vector of `out` to the scaled terms of each row.
void pack_rows(const DenseRows& data, RowPlaces rows, const Scaling& scaling, Panels& out);
/// Sets a vector of `out` to each scaled term of the rows.
void pack_terms(const DenseRows& data, RowPlaces rows, const Scaling& scaling, Panels& out);

/// Products with the scaled terms Z of some rows. It packs a part of Z at a time, which stays in the cache,
/// so each thread needs its own. The rows and the scaling must outlive it.
class TermProducts {
 public:
  /// No product has more than `most_rows`.
  TermProducts(const DenseRows& data, const Scaling& scaling, std::size_t most_rows);

  /// Adds Zθ to `out`, for each vector θ.
  void add_fitted(RowPlaces rows, const Panels& thetas, Panels& out);
  /// Adds Zᵀv to `out`, or subtracts it, for each vector v with an entry for each row.
  void add_transposed(RowPlaces rows, const Panels& vectors, Panels& out, bool subtracts = false);

 private:
  static constexpr std::size_t part_terms = 512;

  /// Calls visit(first row, entries) for each part.
  void for_each_part(RowPlaces rows, const auto& visit) const;

  const DenseRows& data_;
  const Scaling& scaling_;
  Panels by_rows_, by_terms_;
};

/// Sums over some rows, for each of some models.
struct RowScores {
  double rows = 0, weight = 0;
  /// For each response of each model, the weighted sum of its squared errors.
  std::vector<double> squares;
  /// For each classifier: the rows whose class has the highest score; and the weighted sum of minus the
  /// logarithm of that class's probability, if the scores are taken through a softmax.
  std::vector<double> correct, cross_entropy;
};

struct ScoreOptions {
  /// The units of the coefficients, if they are not the rows' own.
  const Scaling* scaling = nullptr;
  /// A classifier chooses among only so many of the first classes.
  std::size_t classes = SIZE_MAX;
  bool wants_cross_entropy = false;
};

RowScores score_rows(const DenseRows& data, RowPlaces rows, const Panels& thetas, std::size_t models,
                     const ScoreOptions& options = {});

}  // namespace fedric
