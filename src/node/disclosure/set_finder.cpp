#include "node/disclosure/set_finder.h"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <set>

#include "basis/inner_values.h"
#include "kinds/rows/design_columns.h"
#include "kinds/rows/group_sums.h"
#include "support/codec.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A set within the rows is known in another file by its values in so many columns. To bound the size of a
/// journal, only the first so many sets of a job are.
constexpr std::size_t most_columns_of_a_set = 6, most_sets_with_values = 256;

/// The folded names of the file's columns behind some variables, in order.
std::vector<std::string> file_names(std::span<const Variable> variables) {
  std::set<std::string> names;
  for (const Variable& column : underlying_columns(variables)) names.insert(fold(column.name));
  return {names.begin(), names.end()};
}

/// Reads a site's rows, and puts those that it is given into sets.
class SetFinder {
 public:
  /// `columns` are all that the job sums.
  SetFinder(SiteRows& site, std::vector<std::string> columns) : site_(site), columns_(std::move(columns)) {}

  void read(const Basis& basis, RowReader::Purpose purpose,
            const std::function<void(const RowReader&, const Rows&)>& visit) {
    const auto each = [&](const RowReader& reader, const Rows& rows) {
      load(reader, rows);
      add_levels(basis, reader, rows);
      visit(reader, rows);
    };
    site_.for_each_batch(basis, each, purpose, &file_);
  }

  const SummedSet& all() const { return all_; }

  /// The set of `sets` under this key, which is made if there is none.
  template <typename Key>
  SummedSet& at(std::map<Key, SummedSet>& sets, const Key& key) {
    const auto [found, is_new] = sets.try_emplace(key);
    if (is_new && ++made_ <= most_sets_with_values) {
      for (const auto& [column, hashes] : hashes_) found->second.values[column];
    }
    return found->second;
  }

  /// Adds a row of the present batch.
  void add(SummedSet& set, std::size_t row) const {
    ++set.rows;
    set.places.add(places_[row]);
    auto column = hashes_.begin();
    for (auto& [name, sketch] : set.values) {
      if (const std::optional<std::uint64_t>& hash = column++->second[row]) sketch.add(*hash);
    }
  }

  /// The rows at each level, by the variable and then by the level's key.
  std::map<std::size_t, std::map<std::string, SummedSet>> levels;
  /// The variables to leave out of `levels`.
  std::set<std::size_t> skipped;

  /// Keeps a set, unless it is empty or is kept already.
  void keep(SummedSet set, std::string name, std::vector<std::string> columns = {}) {
    std::tie(set.name, set.columns) = std::pair(std::move(name), std::move(columns));
    if (!set.is_whole)
      std::erase_if(set.values, [&](const auto& column) { return !tells_rows_apart(all_, column.first); });
    const std::string_view places(reinterpret_cast<const char*>(&set.places), sizeof set.places);
    if (set.rows > 0 && known_.emplace(hash_text(places), set.columns).second)
      kept_.push_back(std::move(set));
  }

  /// Keeps the set of each level of a variable. The sums of bands add up to those of each run of them.
  void keep_levels(const Variable& variable, const std::map<std::string, SummedSet>& sets,
                   const std::string& name, const std::vector<std::string>& columns = {}) {
    for (const auto& [key, set] : sets) keep(set, name, columns);
    if (!variable.derived || sets.size() < 3) return;
    const Derivation bands(variable);
    std::vector<std::pair<double, const SummedSet*>> order;
    order.reserve(sets.size());
    for (const auto& [key, set] : sets) order.emplace_back(bands.value_of(key), &set);
    std::ranges::sort(order, {}, [](const auto& band) { return band.first; });
    for (int end = 0; end < 2; ++end, std::ranges::reverse(order)) {
      SummedSet run = *order.front().second;
      for (const auto& [value, set] : std::span(order).subspan(1)) {
        run.add(*set, 1);
        keep(run, name, columns);
      }
    }
  }

  /// `columns` are those that are summed over all the rows.
  SummedRows finish(std::vector<std::string> columns) {
    SummedRows rows{std::move(kept_), std::move(columns)};
    for (const auto& [name, column] : file_.columns()) rows.digests[name] = column.digest;
    std::error_code ignored;
    if (const std::string path = site_.source().path(); !path.empty())
      rows.selection = hash_text(
          to_bytes(std::filesystem::weakly_canonical(path, ignored).string(), site_.row_spec().where));
    return rows;
  }

 private:
  using Hashes = std::vector<std::optional<std::uint64_t>>;

  Hashes hashes_of(const std::string& column, const RowReader& reader, const Rows& rows) const {
    Hashes hashes(rows.count);
    const std::vector<double>& values = file_.columns().at(column).values;
    for (std::size_t r = 0; r < rows.count; ++r) {
      if (const double value = values[reader.position(r)]; !std::isnan(value))
        hashes[r] = RowSketch::hash(value);
    }
    return hashes;
  }

  void load(const RowReader& reader, const Rows& rows) {
    const bool is_first = all_.rows == 0;
    // `site` may be no column of the file.
    if (is_first) std::erase_if(columns_, [&](const auto& name) { return !file_.columns().contains(name); });
    all_.rows += static_cast<std::int64_t>(rows.count);
    places_.resize(rows.count);
    for (std::size_t r = 0; r < rows.count; ++r) {
      places_[r] =
          RowSketch::hash(static_cast<double>(file_.rows_before()) + static_cast<double>(reader.position(r)));
      all_.places.add(places_[r]);
    }
    for (const std::string& column : columns_) {
      RowSketch& sketch = all_.values[column];
      for (const std::optional<std::uint64_t>& hash : hashes_of(column, reader, rows)) {
        if (hash) sketch.add(*hash);
      }
    }
    if (is_first) choose_columns();
    for (auto& [column, hashes] : hashes_) hashes = hashes_of(column, reader, rows);
  }

  /// Those with the most values in the first batch.
  void choose_columns() {
    std::vector<std::string> columns = columns_;
    std::ranges::stable_sort(columns, std::greater(),
                             [&](const std::string& column) { return all_.values[column].buckets_in_use(); });
    columns.resize(std::min(columns.size(), most_columns_of_a_set));
    for (const std::string& column : columns) hashes_[column];
  }

  void add_levels(const Basis& basis, const RowReader& reader, const Rows& rows) {
    for (std::size_t v = 0; v < basis.variables().size(); ++v) {
      const Variable& variable = basis.variables()[v];
      if (variable.role != Role::level || variable.only_groups || skipped.contains(v)) continue;
      for (std::size_t r = 0; r < rows.count; ++r) {
        if (const double code = rows.variables[v][r]; !std::isnan(code))
          add(at(levels[v], reader.levels(v)[static_cast<std::size_t>(code)].key), r);
      }
    }
  }

  SiteRows& site_;
  std::vector<std::string> columns_;
  FileColumns file_;
  SummedSet all_{.is_whole = true};
  /// Of each row of the batch: its place, and its value in each of the chosen columns.
  std::vector<std::uint64_t> places_;
  std::map<std::string, Hashes> hashes_;
  std::size_t made_ = 0;
  std::vector<SummedSet> kept_;
  std::set<std::pair<std::uint64_t, std::vector<std::string>>> known_;
};

std::string at_a_level(const Variable& variable) { return "its rows at a level of '" + variable.name + "'"; }

SummedSet without(SummedSet set, const SummedSet& part) {
  set.add(part, -1);
  set.is_whole = false;
  return set;
}

/// The rows in which a column of the design differs from its first row, for as long as it has two values.
class TwoValuedColumns {
 public:
  TwoValuedColumns(const WidenedBasis& wide, const LevelTable& levels)
      : wide_(wide), layout_(wide.basis, levels), seen_(layout_.keys().size()) {}

  void add(SetFinder& finder, const RowReader& reader, const Rows& rows) {
    if (!design_) design_.emplace(layout_, reader);
    if (!design_->load(rows)) refuse_changed_shard();
    for (std::size_t k = 0; k < seen_.size(); ++k) {
      const double* const column = design_->columns()[k];
      std::vector<double>& seen = seen_[k];
      for (std::size_t r = 0; r < rows.count && seen.size() <= 2; ++r) {
        if (std::ranges::count(seen, column[r]) == 0) seen.push_back(column[r]);
      }
      if (seen.size() > 2) others_.erase(k);
      if (seen.size() != 2) continue;
      SummedSet& others = finder.at(others_, k);
      for (std::size_t r = 0; r < rows.count; ++r) {
        if (column[r] != seen.front()) finder.add(others, r);
      }
    }
  }

  void keep(SetFinder& finder) const {
    for (const auto& [k, others] : others_) {
      const std::size_t from_end = seen_.size() - k;
      const std::string name =
          "its rows at one value of " + (from_end <= wide_.basis.responses().size()
                                             ? wide_.outputs[wide_.outputs.size() - from_end].name
                                             : "'" + layout_.describe_column(k) + "'");
      finder.keep(others, name);
      finder.keep(without(finder.all(), others), name);
    }
  }

 private:
  const WidenedBasis& wide_;
  Layout layout_;
  std::optional<DesignColumns> design_;
  /// By column: its first three values.
  std::vector<std::vector<double>> seen_;
  std::map<std::size_t, SummedSet> others_;
};

}  // namespace

SummedRows sets_of_model(SiteRows& site) {
  const RowSpec& row_spec = site.row_spec();
  const WidenedBasis wide =
      widen(site.basis(), row_spec.linear_operator, row_spec.weight_column, site.weighted_by_expression());
  std::vector<Variable> summed = wide.basis.variables();
  std::erase_if(summed, [](const Variable& variable) { return variable.only_groups; });
  const std::vector<std::string> columns = file_names(summed);
  const std::optional<std::size_t> group = site.basis().group();
  const GroupSums groups = group ? sum_groups(site, Layout(site.basis(), {}), 0) : GroupSums();
  // The sums of clusters differ from those of rows only where a cluster has more than one.
  const std::int64_t largest_size = site.basis().spec().cluster.empty() ? site.segment()->rows : 2;

  SetFinder finder(site, columns);
  TwoValuedColumns two_valued(wide, site.segment()->levels);
  std::map<std::int64_t, SummedSet> by_size;
  finder.read(wide.basis, RowReader::Purpose::learn, [&](const RowReader& reader, const Rows& rows) {
    two_valued.add(finder, reader, rows);
    for (std::size_t r = 0; group && r < rows.count; ++r)
      finder.add(finder.at(by_size, std::min(groups.size_of(reader, rows, *group, r), largest_size)), r);
  });
  if (finder.all().rows != site.segment()->rows) refuse_changed_shard();

  finder.keep(finder.all(), "its rows");
  for (const auto& [v, sets] : finder.levels)
    finder.keep_levels(wide.basis.variables()[v], sets, at_a_level(wide.basis.variables()[v]));
  two_valued.keep(finder);
  for (const auto& [size, set] : by_size) finder.keep(set, "its rows in groups of one size");
  return finder.finish(columns);
}

SummedRows sets_of_summary(SiteRows& site, const ColumnSums& sums, bool complete) {
  const Basis& basis = site.basis();
  const std::vector<Variable>& variables = basis.variables();
  const std::size_t by = basis.classes().value();
  const std::vector<std::string> by_columns = file_names(std::span(variables).subspan(by, 1));

  SetFinder finder(site, file_names(variables));
  for (std::size_t v = 0; v < basis.inputs(); ++v) {
    if (v != by && sums.groups.begin()->second.cells[v].withheld) finder.skipped.insert(v);
  }
  // The rows that lack a value, by the variable and then by their group.
  std::map<std::size_t, std::map<std::string, SummedSet>> lacking;
  const auto add_lacking = [&](const RowReader& reader, const Rows& rows) {
    for (std::size_t v = 0; v < basis.inputs(); ++v) {
      for (std::size_t r = 0; r < rows.count && !finder.skipped.contains(v); ++r) {
        if (!std::isnan(rows.variables[v][r])) continue;
        const std::string& group = reader.levels(by)[static_cast<std::size_t>(rows.variables[by][r])].key;
        finder.add(finder.at(lacking[v], group), r);
      }
    }
  };
  finder.read(basis, complete ? RowReader::Purpose::learn : RowReader::Purpose::describe, add_lacking);
  if (finder.all().rows != sums.whole.rows) refuse_changed_shard();

  finder.keep(finder.all(), "its rows");
  finder.keep_levels(variables[by], finder.levels[by], at_a_level(variables[by]));
  std::vector<Variable> in_every_row{variables[by]};
  for (std::size_t v = 0; v < basis.inputs(); ++v) {
    if (finder.skipped.contains(v)) continue;
    // All that is summed over a level's rows is their number in each group.
    if (v != by && !by_columns.empty())
      finder.keep_levels(variables[v], finder.levels[v], at_a_level(variables[v]), by_columns);
    if (!lacking.contains(v)) {
      in_every_row.push_back(variables[v]);
      continue;
    }
    const std::vector<std::string> own = file_names(std::span(variables).subspan(v, 1));
    const std::string name = "its rows with a value of '" + variables[v].name + "'";
    SummedSet having = finder.all();
    std::map<std::string, SummedSet> groups = finder.levels[by];
    for (const auto& [group, set] : lacking[v]) {
      having.add(set, -1);
      groups.at(group).add(set, -1);
    }
    if (!variables[v].derived) having.values[own.front()] = finder.all().values.at(own.front());
    finder.keep(std::move(having), name, own);
    finder.keep_levels(variables[by], groups, name + " in a group", own);
  }
  return finder.finish(file_names(in_every_row));
}

}  // namespace fedric
