#pragma once

#include <optional>
#include <string>
#include <vector>

#include "model/kind/pass.h"
#include "node/readers/column_kind.h"
#include "support/refuse.h"

// What a site tells rank 0 in the clear.
namespace fedric {

/// A model that is used as a shard, in place of the rows it was trained on.
struct ModelShard {
  std::vector<Site> sites;
  /// The relative error of its state.
  double rounding = 0;
  bool is_penalised = false, has_robust_errors = false;
  /// Takes the place of `rounding`. It tells of the columns' sizes, so it is no part of the survey's bytes,
  /// and stays in this process.
  std::optional<StateRounding> own_rounding;
};

/// What a site tells of its shard before the sites agree on a basis.
struct Survey {
  std::vector<std::string> columns;
  std::vector<ColumnKind> kinds;
  std::optional<ModelShard> model_shard;
  /// The disclosure rules that it is under, and whether it must be told the number of sites.
  std::optional<Rules> rules;
  bool needs_site_count = false;
  /// Under the rules, a number that is equal for two shards on one host if they are one file.
  std::uint64_t file = 0;
  /// The job reads `site`, and that is a column of this shard, not its name.
  bool has_site_column = false;
  /// The units that its file gives, by the folded names of their columns. A site under the rules tells none.
  std::map<std::string, std::string> units;
};

/// What a site tells of one pass.
struct PassReport {
  /// Of the rows that the pass read. A count that is withheld is not set.
  std::int64_t rows = 0;
  std::optional<std::int64_t> dropped = 0;
  std::uint64_t fingerprint = 0;
  /// Their counts are 0 here: those travel under the masks.
  LevelTable levels;
  /// The unmasked numbers that the pass releases, if any.
  std::vector<double> figures;
  std::vector<std::string> notes;
  /// If set, it replaces the fields above: a column whose type was guessed wrongly from the first rows.
  std::string ambiguous;
  SumShape shape;
  /// See RowReader::grouping. It is no part of the report's bytes, and so stays in this process.
  std::uint64_t own_grouping = 0;
  /// The same, which one shard of a site tells the rank that speaks for that site.
  std::uint64_t shard_grouping = 0;

  /// All of it, in words.
  std::string text() const;
};

std::string levels_text(const LevelTable& levels);

/// A value, or the reason that a site has none.
template <typename Value>
struct Outcome {
  Value value;
  std::optional<Fault> fault;
  /// The cause in general words. It quotes no data, so it may be kept in a model.
  std::string reason;
};

void visit_fields(Is<Location> auto& m, auto&& f) {
  visit_each(f, m.file, m.line, m.is_row, m.column, m.site);
}
void visit_fields(Is<Fault> auto& m, auto&& f) { visit_each(f, m.message, m.bad_input, m.location); }
void visit_fields(Is<ModelShard> auto& m, auto&& f) {
  visit_each(f, m.sites, m.rounding);
  f(Field("", 2), m.is_penalised);
  f(Field("", 2), m.has_robust_errors);
}
void visit_fields(Is<Survey> auto& m, auto&& f) {
  visit_each(f, m.columns, m.kinds, m.model_shard, m.rules, m.needs_site_count, m.file, m.has_site_column);
  f(Field("", 2), m.units);
}
void visit_fields(Is<PassReport> auto& m, auto&& f) {
  visit_each(f, m.rows, m.dropped, m.fingerprint, m.levels, m.figures, m.notes, m.ambiguous, m.shape);
  f(Field("", 2), m.shard_grouping);
}
void visit_fields(Is<Outcome<Survey>> auto& m, auto&& f) { visit_each(f, m.value, m.fault, m.reason); }
void visit_fields(Is<Outcome<PassReport>> auto& m, auto&& f) { visit_each(f, m.value, m.fault, m.reason); }

}  // namespace fedric
