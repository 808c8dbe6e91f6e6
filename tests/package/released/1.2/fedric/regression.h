#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "fedric/error.h"
#include "fedric/flags.h"
#include "fedric/matrix.h"
#include "fedric/penalty.h"
#include "fedric/solution.h"

namespace fedric {

/// The columns of a regression whose terms are its inputs.
struct Schema {
  std::vector<std::string> inputs;
  std::vector<std::string> responses{"y"};
  bool intercept = true;

  /// Inputs x1, x2, …, and the response y, or several responses y1, y2, ….
  static Schema numbered(Eigen::Index inputs, Eigen::Index responses = 1, bool intercept = true);
};

/// What is known of some rows besides their values. To forget or reweight them, give the same again.
struct RowOptions {
  /// One a row, not negative; default 1. A row of weight 0 is left out.
  Vector weights;
  /// In place of `weights`: the rows are one vector observation, whose noise has this covariance.
  /// Rows × rows, symmetric and positive definite.
  Matrix covariance;
  Labels labels;
  /// Rows that were already added, or already forgotten, are refused unless this is set.
  bool allow_duplicates = false;
};

/// A change to the penalties. What is left unset stays as it is. A list has one value for all terms, or one
/// for each, with or without the intercept.
struct TuneOptions {
  /// γ and θ⁰ in ½Σγₖ(θₖ − θ⁰ₖ)².
  std::vector<double> ridge, prior;
  /// Choose γ by generalised cross-validation at each solve, until a `ridge` is given.
  bool auto_ridge = false;
  /// At first the intercept is free of every penalty.
  std::optional<bool> penalize_intercept;
  /// Penalise each term as if it were scaled to unit standard deviation.
  std::optional<bool> standardize;
  /// Replaces the convex penalty; ConvexPenalty() takes it away.
  std::optional<ConvexPenalty> penalty;
};

/// One entry in the ledger.
struct SiteSummary {
  std::string name;
  std::int64_t rows = 0;
  double weight = 1;
};

/// A linear model that learns and forgets rows exactly, and keeps none of them. It minimises
///
///     ½ Σᵢ λᵢ‖Φᵢθ − yᵢ‖² + ½ Σₖ γₖ(θₖ − θ⁰ₖ)² + a convex penalty,
///
/// where λᵢ is the row's weight times its site's. In every call `x` has a column for each of inputs(), and
/// `y` one for each of outputs(). All values must be finite.
///
/// A call that throws changes nothing. Copies are cheap and independent, and const calls may run at the same
/// time, except that load and save need an HDF5 built for threads, as Debian's is.
class Regression {
 public:
  /// One site's rows. `flags` are those of a [[site]] table in a job file: its `name`, `weight`, `operator`
  /// and `weight-column`, and the options for reading its file. Copies are cheap.
  class Shard {
   public:
    /// A file that the command line reads: a shard, or a model that stands in for its rows.
    explicit Shard(const std::string& path, const Flags& flags = {});
    /// Named columns, in which NaN is a missing value. Those with labels hold text.
    Shard(const std::string& name, const std::vector<std::string>& columns, Matrix values,
          const Labels& labels = {}, const Flags& flags = {});
    /// A regression stands in for the rows that it has learned.
    explicit Shard(const Regression& model, const Flags& flags = {});

   private:
    friend struct detail::RegressionState;
    struct Parts;
    std::shared_ptr<const Parts> parts_;
  };

  explicit Regression(const Schema& schema);
  /// From a formula of the command line, such as "y ~ poly(x, 3) + C(g)". It must name its columns, without
  /// '.', and mark categorical ones with C().
  static Regression from_formula(const std::string& formula);

  /// Reads and writes the model files of the command line. `save` solves, and replaces the file atomically;
  /// it refuses a custom penalty, which no file can hold.
  static Regression load(const std::string& path);
  void save(const std::string& path) const;

  std::string formula() const;
  /// The columns that the terms read.
  std::vector<std::string> inputs() const;
  /// The other columns, which the responses read: for "log(y) ~ x" it is y.
  std::vector<std::string> outputs() const;
  std::vector<SiteSummary> sites() const;

  /// Learns rows as part of `site`. A new site has `site_weight`, or 1; an existing one keeps its own.
  void add(const std::string& site, const MatrixView& x, const MatrixView& y, const RowOptions& options = {},
           std::optional<double> site_weight = {});
  /// Takes out some or all of a site's rows. All of them are checked against the site's fingerprint; some of
  /// them are checked only for leaving a state that data could give.
  void forget(const std::string& site, const MatrixView& x, const MatrixView& y,
              const RowOptions& options = {});
  /// Sets the weight of a site, given all its rows in any order.
  void reweight(const std::string& site, const MatrixView& x, const MatrixView& y, double site_weight,
                const RowOptions& options = {});
  /// Needs no rows.
  void tune(const TuneOptions& options);

  Solution solve() const;

  // The commands of these names, with their flags. What they would warn of is in Solution::warnings or in the
  // Frame.

  static Regression train(const std::vector<Shard>& shards, const std::string& formula,
                          const Flags& flags = {});
  void add(const std::vector<Shard>& shards, const Flags& flags = {});
  void forget(const std::vector<Shard>& shards, const Flags& flags = {});
  void reweight(const std::vector<Shard>& shards, const Flags& flags = {});
  /// A row for each site: its `rows`; `Y_rmse` and `Y_held_out_rmse` for each response Y; then `Y_bias`,
  /// `Y_offset`, `Y_offset_stderr` and `Y_offset_p` for each, or a classifier's `accuracy` and
  /// `held_out_accuracy`. Then come `Y_gain`, `Y_gain_stderr` and `Y_gain_p`, and any degrees of equivalence.
  Frame validate(const std::vector<Shard>& shards, const Flags& flags = {}) const;
  /// For a classifier, each row is named after its class, and the first column is the place of that among the
  /// others. For any other model, each row is named after its cell in the first column of --keep. In the
  /// column `X_range` of `invert`, 0, 1 and 2 stand for below, within and above.
  Frame predict(const Shard& rows, const Flags& flags = {}) const;
  Frame invert(const Shard& rows, const Flags& flags) const;
  /// One row: `critical_reading`, `critical_value`, `detection` and `quantification`.
  Frame limits(const Flags& flags = {}) const;
  Frame path(const Flags& flags) const;
  /// A row for each test: `df`, `sum_sq`, `statistic` and `p`.
  Frame anova(const Flags& flags = {}) const;
  /// The command export.
  std::string function(const Flags& flags) const;
  /// A row for each column and each level: `count`, `missing`, `mean` and `sd`, and the same as `G_count` and
  /// so on for each group G.
  static Frame describe(const std::vector<Shard>& shards, const Flags& flags = {});
  /// Kaplan–Meier curves, with a row for each curve and time. The flags must have `formula` and `times`.
  static Frame survival(const std::vector<Shard>& shards, const Flags& flags);

  // There is no move, so that no object is ever left empty.
  Regression(const Regression&) = default;
  Regression& operator=(const Regression&) = default;

 private:
  friend struct detail::RegressionState;
  explicit Regression(std::shared_ptr<const detail::RegressionState> state);

  std::shared_ptr<const detail::RegressionState> state_;
};

}  // namespace fedric
