#include "node/disclosure/set_list.h"

#include <algorithm>
#include <set>

#include "basis/derivation.h"
#include "basis/inner_values.h"
#include "basis/terms/expansion.h"
#include "node/disclosure/event_rules.h"
#include "support/text.h"

namespace fedric {
namespace {

using Test = RowTest::Kind;
using Use = ListedSet::Use;

/// The folded names of the file's columns behind some variables, in order.
std::vector<std::string> file_names(std::span<const Variable> variables) {
  std::set<std::string> names;
  for (const Variable& variable : variables) {
    if (variable.only_groups) continue;
    for (const Variable& column : underlying_columns(std::span(&variable, 1)))
      names.insert(fold(column.name));
  }
  return {names.begin(), names.end()};
}

/// Bands are in the order of their values.
std::vector<std::string> ranked_levels(const Variable& variable, const LevelTable& levels) {
  std::vector<std::string> keys;
  if (variable.role != Role::level || variable.only_groups || !levels.contains(variable.name)) return keys;
  for (const auto& [key, level] : levels.at(variable.name)) keys.push_back(key);
  if (!variable.derived) return keys;
  const Derivation bands(variable);
  std::ranges::stable_sort(keys, {}, [&](const std::string& key) {
    const double value = bands.value_of(key);
    return std::isnan(value) ? HUGE_VAL : value;
  });
  return keys;
}

class Lister {
 public:
  Lister(const Basis& basis, Reading reading, const LevelTable& levels, const ListOptions& options)
      : list{basis, reading, levels}, options_(options) {
    for (const Variable& variable : basis.variables())
      list.level_keys.push_back(ranked_levels(variable, levels));
    list.summed_columns = file_names(basis.variables());
    list.sets = {{.name = "rows", .is_whole = true}};
    list.groups = options.groups;
    list.is_weighted = options.weighs_by_expression;
  }

  std::size_t add(ListedSet set) {
    list.sets.push_back(std::move(set));
    return list.sets.size() - 1;
  }

  /// Adds the sets of one variable's levels, each with the rest of `like`, and returns their places. Sums of
  /// bands add up to those of each run of them, and sums of levels to those of all but one.
  std::vector<std::size_t> add_levels(std::size_t v, ListedSet like) {
    const Variable& variable = list.basis.variables()[v];
    const std::vector<std::string>& keys = list.level_keys[v];
    std::vector<std::size_t> places;
    if (variable.role != Role::level || variable.only_groups) return places;
    like.name = "rows at a level of '" + variable.name + "'";
    const auto add_range = [&](Test kind, std::size_t from, std::size_t to) {
      like.key = to_bytes(kind == Test::in_levels, keys[from], keys[to]);
      like.tests = {{kind, v, static_cast<double>(from), static_cast<double>(to)}};
      places.push_back(add(like));
    };
    for (std::size_t k = 0; k < keys.size(); ++k) {
      add_range(Test::in_levels, k, k);
      if (keys.size() > 2 && list.reading == Reading::rows) add_range(Test::outside_levels, k, k);
      if (!variable.derived || k == 0 || k + 1 == keys.size()) continue;
      add_range(Test::in_levels, 0, k);
      add_range(Test::in_levels, k, keys.size() - 1);
    }
    if (options_.is_pooled)
      add({.name = "rows at another level of '" + variable.name + "'",
           .tests = {{Test::in_levels, v, -1, -1}},
           .use = Use::must_be_empty,
           .input = like.input});
    return places;
  }

  /// A column with two values splits the rows as a factor does. Which two is known only at one site, so a
  /// list for pooled rules has the usual ones.
  void add_values(std::size_t k) {
    const auto& [key, name] = list.columns[k];
    ListedSet set{.name = "rows at one value of " + name, .key = key, .two_valued = k};
    if (!options_.is_pooled) {
      for (const Test kind : {Test::like_first, Test::unlike_first}) {
        set.tests = {{kind, k}};
        add(set);
      }
      return;
    }
    const std::size_t first = list.sets.size();
    for (const Test kind : {Test::differs, Test::equals}) {
      for (const std::size_t value : {0U, 1U}) {
        set.name = fmt::format("rows where {} is {}{}", name, kind == Test::differs ? "not " : "", value);
        set.tests = {{kind, k, static_cast<double>(value)}};
        set.is_counted_anyway = kind == Test::differs;
        set.within = kind == Test::differs ? 0 : first + 1 - value;
        add(set);
      }
    }
  }

  void add_counted(std::string name, std::vector<RowTest> tests, std::optional<std::size_t> input = {}) {
    add({.name = std::move(name), .tests = std::move(tests), .use = Use::counted, .input = input});
  }

  SetList list;

 private:
  const ListOptions& options_;
};

/// For each column of a layout, the output of the basis that it is made of; none for the first, of ones.
std::vector<std::optional<std::size_t>> outputs_of(const Layout& layout) {
  const std::vector<Block>& blocks = layout.basis().blocks();
  std::vector<std::optional<std::size_t>> outputs(layout.keys().size());
  const std::size_t responses = outputs.size() - layout.basis().responses().size();
  std::size_t first = 0;
  for (std::size_t b = 0; b < blocks.size(); first += blocks[b++].width) {
    if (blocks[b].is_intercept) continue;
    std::size_t cells = 1;
    for (const Block::Categorical& factor : blocks[b].categoricals)
      cells *= layout.level_count(factor.variable);
    for (std::size_t k = 0; k < cells * blocks[b].width; ++k)
      outputs[layout.block_start(b) + k] = first + k % blocks[b].width;
  }
  for (std::size_t k = responses; k < outputs.size(); ++k) outputs[k] = first + k - responses;
  return outputs;
}

/// The outputs that are only the indicators of one variable's levels.
std::set<std::size_t> indicators_of(const Basis& basis) {
  const Basis::Expansion& expansion = basis.expansion();
  std::set<std::size_t> outputs;
  std::size_t first = 0;
  for (const Block& block : basis.blocks()) {
    if (block.categoricals.size() == 1 && expansion.graph.constant_value(expansion.term_vertices[first]))
      outputs.insert(first);
    first += block.width;
  }
  return outputs;
}

/// The rows that a product of columns sets apart, though no column does by itself.
void add_products(Lister& lister, const WidenedBasis& wide, const Layout& layout, const Layout& own,
                  bool has_robust_errors) {
  constexpr std::size_t most_crossed = 30;
  const std::vector<SetList::Column>& columns = lister.list.columns;
  const std::vector<std::optional<std::size_t>> outputs = outputs_of(layout);
  std::vector<std::size_t> written;
  for (std::size_t k = 0; k < own.keys().size(); ++k) {
    if (!outputs[k]) continue;
    const WidenedBasis::Output& output = wide.outputs[*outputs[k]];
    const std::string& name = columns[k].name;
    if (output.is_operand)
      lister.add_counted("rows where " + name + " is neither 0 nor 1",
                         {{Test::differs, k, 0}, {Test::differs, k, 1}});
    for (const std::size_t other :
         output.is_written&& written.size() < most_crossed ? written : std::vector<std::size_t>()) {
      if (outputs[other] != outputs[k])
        lister.add_counted(fmt::format("rows where {} and {} are both nonzero", columns[other].name, name),
                           {{Test::differs, other}, {Test::differs, k}});
    }
    if (output.is_written) written.push_back(k);
    // Where nearly all have one outcome, the other rows have the only large residuals.
    for (std::size_t y = own.design_width();
         has_robust_errors && k < own.design_width() && y < own.keys().size(); ++y) {
      for (const double value : {0.0, 1.0})
        lister.add_counted(
            fmt::format("rows that robust errors would set apart by {} and {}", name, columns[y].name),
            {{Test::differs, k}, {Test::differs, y, value}});
    }
  }
}

}  // namespace

SetList sets_of_model(const Basis& basis, const RowSpec& row_spec, const LevelTable& levels,
                      const ListOptions& options) {
  const WidenedBasis wide = widen(basis, row_spec.linear_operator, row_spec.weight_column,
                                  options.weighs_by_expression, row_spec.uncertainty);
  Lister lister(wide.basis, Reading::rows, levels, options);
  for (std::size_t v = 0; v < wide.basis.variables().size(); ++v) lister.add_levels(v, {});

  const Layout layout(wide.basis, levels);
  const std::vector<std::optional<std::size_t>> outputs = outputs_of(layout);
  const std::set<std::size_t> indicators = indicators_of(wide.basis);
  for (std::size_t k = 0; k < outputs.size(); ++k) {
    lister.list.columns.push_back({layout.keys()[k], outputs[k] ? wide.outputs[*outputs[k]].name : ""});
    if (outputs[k] && !indicators.contains(*outputs[k]) &&
        wide.outputs[*outputs[k]].kind != WidenedBasis::Output::Kind::size)
      lister.add_values(k);
  }
  if (options.is_pooled) add_products(lister, wide, layout, Layout(basis, levels), options.has_robust_errors);

  if (basis.follow_up()) add_event_sets(lister.list, layout.design_width(), options);

  // The sums of clusters differ from those of rows only where a cluster has more than one.
  std::set<std::pair<double, double>> sizes{{1, 1}, {2, HUGE_VAL}};
  if (options.groups && basis.spec().cluster.empty()) {
    for (const auto& [key, group] : options.groups->groups) sizes.emplace(group.rows, group.rows);
  }
  for (const auto& [from, to] : sizes) {
    if (options.groups)
      lister.add({.name = "rows in groups of one size", .tests = {{Test::in_group_of, 0, from, to}}});
  }
  return std::move(lister.list);
}

SetList sets_of_summary(const Basis& basis, Reading reading, const LevelTable& levels,
                        const ListOptions& options) {
  const std::span variables(basis.variables());
  const std::size_t by = basis.classes().value();
  const std::vector<std::string> by_columns = file_names(variables.subspan(by, 1));
  Lister lister(basis, reading, levels, options);
  lister.list.sets.front().columns = by_columns;
  std::vector<std::size_t> groups = lister.add_levels(by, {.columns = by_columns});
  groups.insert(groups.begin(), 0);
  for (std::size_t v = 0; v < basis.inputs(); ++v) {
    const std::string name = "'" + variables[v].name + "'";
    lister.list.columns.push_back({variables[v].name, name});
    if (v == by) continue;
    // All that is summed over a level's rows is their number in each group.
    lister.add_levels(
        v, {.use = by_columns.empty() ? Use::counted : Use::summed, .columns = by_columns, .input = v});
    for (const std::size_t group : groups) {
      ListedSet having = lister.list.sets[group];
      const std::string among = group == 0 ? "" : " in a group";
      for (const int value :
           options.is_pooled&& variables[v].role != Role::level ? std::vector{0, 1} : std::vector<int>()) {
        std::vector<RowTest> tests = having.tests;
        tests.push_back({Test::differs, v, static_cast<double>(value)});
        lister.add_counted(fmt::format("rows where {} is not {}{}", name, value, among), std::move(tests), v);
      }
      // The weights of a level's rows are summed in each group.
      for (std::size_t k = 0;
           options.weighs_by_expression && group > 0 && k < lister.list.level_keys[v].size(); ++k) {
        std::vector<RowTest> tests = having.tests;
        tests.push_back({Test::in_levels, v, static_cast<double>(k), static_cast<double>(k)});
        lister.add_counted(fmt::format("rows at a level of {} in a group", name), std::move(tests), v);
      }
      having.key += having.name;
      having.name = fmt::format("rows with a value of {}{}", name, among);
      having.tests.push_back({Test::has_value, v});
      having.within = group;
      having.columns = file_names(variables.subspan(v, 1));
      having.input = v;
      lister.add(std::move(having));
    }
  }
  if (options.weighs_by_expression) lister.list.columns.push_back({"\nweights", "the weights"});
  return std::move(lister.list);
}

}  // namespace fedric
