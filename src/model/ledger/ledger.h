#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "basis/uncertainties.h"
#include "basis/variable.h"
#include "core/gram/gram.h"
#include "model/ledger/rules.h"

namespace fedric {

/// The row options: how a shard's rows are selected, weighted and interpreted.
struct RowSpec {
  /// The operator on the fitted function u that the responses observe.
  std::string linear_operator = "u";
  /// The row weights: a column's name, or an expression.
  std::string weight_column;
  /// The row filter, or "".
  std::string where;
  /// The value of the column `site`, if it is not the shard's name.
  std::string site;
  /// They take the place of the weights.
  Uncertainties uncertainty;
  /// See Site::former_columns. A site under a policy refuses them.
  std::vector<Variable> former_columns;

  // These never leave a site.
  /// If true, selects the rows that `where` rejects.
  bool left_out = false;
  /// An input that is solved for, and so is not read.
  std::string unknown;
  /// Columns whose text is copied to the output.
  std::vector<std::string> kept;

  /// If true, inputs are clipped to the public ranges of the basis, and no value causes an error.
  bool clips = false;

  bool is_weighted() const { return !weight_column.empty() || !uncertainty.response.empty(); }
  /// The columns or expressions that give the weights and the uncertainties. '.' stands for no column of
  /// theirs.
  std::vector<std::string> weighting() const;

  bool operator==(const RowSpec&) const = default;
};

/// What the model remembers of one site. No value of any row is in it.
struct Site {
  std::string name;
  /// The last folder of the file's path. It distinguishes a changed file from another file of the same name.
  std::string folder;
  std::int64_t rows = 0;
  /// Rows left out for a missing value or a zero weight.
  std::int64_t dropped = 0;
  /// True if the disclosure rules hid a small count of dropped rows, which `dropped` then omits.
  bool dropped_withheld = false;
  /// λ. A site of weight 0 stays in the ledger, but its rows and levels are not in the state.
  double weight = 1;
  /// The weight as it was set, if exponential forgetting has lowered it since. New rows take this one.
  std::optional<double> set_weight;
  /// The sum of its rows' hashes, so that it follows rows in and out, in any order.
  std::uint64_t fingerprint = 0;
  /// The fingerprints of the shards that were added to it, and of those taken from it.
  std::vector<std::uint64_t> added, removed;
  std::string linear_operator = "u";
  std::string weight_column;
  Precision precision = Precision::extended;
  /// The number of rows, discounted by exponential forgetting.
  double effective_rows = 0;
  /// True if exponential forgetting has weighted the rows unequally, so that no shard can remove them.
  bool faded = false;
  /// The disclosure rules that all its rows passed, if they were under any.
  std::optional<Rules> rules;
  /// Version 1 of the model file kept this in place of `rules`. Its checks were weaker, so it is not trusted.
  double leverage_limit = 1;

  std::string where;
  Uncertainties uncertainty;
  /// The columns that the formula has dropped since its rows were read. They still count in the fingerprint,
  /// and a row that lacks one is left out.
  std::vector<Variable> former_columns;

  RowSpec row_spec() const { return {linear_operator, weight_column, where, "", uncertainty}; }
  double weight_of_new_rows() const { return set_weight.value_or(weight); }
};

/// One change to the model.
struct Event {
  /// UTC, in ISO 8601.
  std::string time;
  std::string command;
  std::string detail;
  /// The model's rows afterwards.
  std::int64_t rows = 0;

  bool operator==(const Event&) const = default;
};

/// A site that a job finished without.
struct SkippedSite {
  std::string name;
  std::string reason;
};

struct Ledger {
  std::vector<Site> sites;
  std::vector<SkippedSite> skipped;
  std::vector<Event> history;
  /// Under differential privacy, an estimate of all the rows. The sites then have no counts or fingerprints.
  std::optional<double> noisy_rows;
  /// Under pooled rules, the rows of all the sites together. The sites then have none of those either.
  std::optional<std::int64_t> pooled_rows;

  /// True if some site's rows have weights or uncertainties of their own; and if some site's share an error.
  bool has_weighted_rows() const;
  bool has_shared_errors() const;
  bool knows_rows_by_site() const { return !noisy_rows && !pooled_rows; }
  /// The rows in the state.
  std::int64_t rows() const;
  double effective_rows() const;
  const Site* find(const std::string& name) const;
  Site* find(const std::string& name);
  /// Works out each `set_weight`, for a ledger from a file that does not record them.
  void infer_set_weights();
  /// Appends an event, stamped with the time and the present rows.
  void record(std::string command, std::string detail);
};

/// The relative error of the site's contribution to the state, which removing the site would leave behind.
double site_rounding(const Site& site);

/// The current time in UTC, in ISO 8601.
std::string time_stamp();

/// The fingerprint of all the sites' rows together.
std::uint64_t fingerprint_of(const std::vector<Site>& sites);

}  // namespace fedric
