#include "basis/layout.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <tuple>

#include "basis/derivation.h"
#include "basis/level_order.h"
#include "basis/terms/expansion.h"
#include "support/refuse.h"
#include "support/size_limits.h"
#include "support/text.h"

namespace fedric {
namespace {

struct SortedLevel {
  bool is_text;
  double value;
  std::string folded, key, label;
};

std::vector<SortedLevel> sorted_levels(const Basis& basis, const std::string& column,
                                       const std::map<std::string, Level>& levels) {
  std::vector<SortedLevel> sorted;
  for (const auto& [key, level] : levels) {
    const std::optional<double> value = level_value(key);
    sorted.push_back({!value, value.value_or(0), fold(key), key, level.label});
  }
  std::ranges::sort(sorted, {},
                    [](const SortedLevel& l) { return std::tie(l.is_text, l.value, l.folded, l.key); });
  const Basis::Expansion& expansion = basis.expansion();
  if (const auto order = expansion.orders.find(column); order != expansion.orders.end()) {
    std::ranges::stable_sort(
        sorted, {}, [&](const SortedLevel& level) { return std::ranges::find(order->second, level.label); });
  }
  if (const auto places = chosen_places(basis, column); !places.empty()) {
    std::ranges::stable_sort(sorted, {}, [&](const SortedLevel& level) {
      const auto place = places.find(level.key);
      return place != places.end() ? place->second : SIZE_MAX;
    });
  }
  if (const auto reference = expansion.references.find(column); reference != expansion.references.end()) {
    std::ranges::stable_partition(sorted, [key = level_key(basis, reference->second)](
                                              const SortedLevel& level) { return level.key == key; });
  }
  return sorted;
}

}  // namespace

std::string level_key(const Basis& basis, std::string_view label) {
  return fold(label, basis.spec().case_sensitive);
}

std::optional<double> level_value(std::string_view key) {
  double value = 0;
  const auto [end, problem] = std::from_chars(key.data(), key.data() + key.size(), value);
  const bool is_number = problem == std::errc() && end == key.data() + key.size() && std::isfinite(value);
  return is_number ? std::optional(value) : std::nullopt;
}

void merge_levels(LevelTable& table, const LevelTable& other, std::int64_t times) {
  for (const auto& [column, levels] : other) {
    for (const auto& [key, level] : levels)
      table[column].try_emplace(key, Level{level.label}).first->second.rows += times * level.rows;
  }
}

std::string missing_reference(const Basis& basis, const LevelTable& levels) {
  for (const auto& [column, reference] : basis.expansion().references) {
    const auto known = levels.find(column);
    if (known == levels.end() || known->second.contains(level_key(basis, reference))) continue;
    std::vector<std::string> labels;
    for (const auto& [key, level] : known->second) labels.push_back(level.label);
    return fmt::format("no row has the level '{}', which the formula makes the reference of {}{}", reference,
                       column, suggestion(reference, labels));
  }
  return "";
}

std::string block_key(const Block& block, std::size_t inner, std::span<const std::string> level_keys) {
  std::string key = fmt::format("t{}:{}#{}", block.label.size(), block.label, inner);
  for (const std::string& level : level_keys) key += fmt::format(" {}:{}", level.size(), level);
  return key;
}

std::string response_key(const std::string& response) { return "y" + response; }

const Basis::Lists& Basis::listed() const {
  std::call_once(lists_->once, [&] {
    std::vector<std::string> keys{unit_key};
    std::map<std::string, std::size_t> plain;
    const auto add = [&](Vertex vertex, std::string key) {
      keys.push_back(std::move(key));
      if (expansion_->graph[vertex].op != Op::input) return;
      const Variable& variable = variables()[expansion_->graph[vertex].index];
      if (variable.role == Role::number && !variable.derived)
        plain.try_emplace(variable.name, keys.size() - 1);
    };
    auto vertex = expansion_->term_vertices.begin();
    for (const Block& block : blocks()) {
      for (std::size_t inner = 0; inner < block.width; ++inner, ++vertex) {
        if (block.categoricals.empty()) add(*vertex, block_key(block, inner, {}));
      }
    }
    for (std::size_t k = 0; k < responses().size(); ++k)
      add(expansion_->response_vertices[k], response_key(responses()[k]));
    lists_->keys = std::move(keys);
    lists_->names = underlying_names(variables());
    for (const auto& [name, place] : plain) lists_->plain.push_back({name, place});
  });
  return *lists_;
}

Layout::Layout(Basis basis, const LevelTable& levels) : basis_(std::move(basis)), keys_{unit_key} {
  for (const Variable& variable : basis_.variables()) {
    auto& ranks = ranks_.emplace_back();
    auto& named = levels_.emplace_back();
    const auto found = levels.find(variable.name);
    if (variable.role != Role::level || found == levels.end()) continue;
    for (const SortedLevel& level : sorted_levels(basis_, variable.name, found->second)) {
      ranks.emplace(level.key, ranks.size());
      named.emplace_back(level.key, level.label);
    }
  }

  for (std::size_t b = 0; b < basis_.blocks().size(); ++b) {
    const Block& block = basis_.blocks()[b];
    std::size_t cells = 1;  // combinations of levels, capped just above the limit to avoid overflow
    for (const Block::Categorical& factor : block.categoricals)
      cells = std::min(cells * level_count(factor.variable), limits::state_columns + 1);
    const std::size_t columns = keys_.size() + cells * block.width;
    if (columns + basis_.responses().size() > limits::state_columns ||
        (!block.is_response && columns > limits::terms + 1)) {
      refuse("with the levels of {}, the formula has more than {} terms, which is the limit", block.label,
             limits::terms);
    }
    block_starts_.push_back(keys_.size());
    for (std::size_t cell = 0; cell < cells; ++cell) {
      std::vector<std::string> level_keys, labels;
      bool is_term = true;
      std::size_t rest = cell;
      for (const Block::Categorical& factor : block.categoricals) {
        const std::size_t rank = rest % level_count(factor.variable);
        rest /= level_count(factor.variable);
        level_keys.push_back(levels_[factor.variable][rank].first);
        labels.push_back(levels_[factor.variable][rank].second);
        is_term = is_term && !(factor.drops_reference && rank == 0);
      }
      if (block.is_offset || block.is_input) {
        if (block.is_offset) offset_column_ = keys_.size();
        keys_.push_back(block_key(block, 0, level_keys));
        continue;
      }
      for (std::size_t inner = 0; inner < block.width; ++inner) {
        if (is_term) model_columns_.push_back(keys_.size());
        std::vector<std::string>& names = block.is_response ? responses_ : is_term ? terms_ : left_out_;
        names.push_back(basis_.term_name(b, inner, labels));
        keys_.push_back(block_key(block, inner, level_keys));
      }
    }
  }
  for (const std::string& response : basis_.responses()) {
    model_columns_.push_back(keys_.size());
    keys_.push_back(response_key(response));
    responses_.push_back(response);
  }
  // A classifier with no rows has no classes, but every model has a response.
  if (responses_.empty()) {
    model_columns_.push_back(0);
    responses_.push_back(basis_.variables()[basis_.classes().value()].name);
  }
}

std::size_t Layout::design_width() const {
  return basis_.classes() ? block_starts_.back() : keys_.size() - basis_.responses().size();
}

std::vector<std::size_t> Layout::working_columns() const {
  std::vector<std::size_t> columns(model_columns_.begin(), model_columns_.begin() + std::ssize(terms_));
  columns.push_back(keys_.size() - 1);
  return columns;
}

SegmentView Layout::problem_gram(const Segment& state) const {
  SegmentView gram(state, model_columns_, terms_.size());
  for (std::size_t i = terms_.size(); basis_.classes() && i < gram.size(); ++i) {
    const DoubleDouble own = state(model_columns_[i], 0);
    for (std::size_t j = 0; j <= i; ++j) {
      const DoubleDouble twice = gram(i, j) * 2, other = state(model_columns_[j], 0);
      gram.set(i, j, j < terms_.size() ? twice - other : (twice - own - other) * 2 + state(0, 0));
    }
  }
  return gram;
}

std::size_t Layout::cell_start(std::size_t block, std::span<const std::size_t> ranks) const {
  std::size_t column = block_starts_[block], stride = basis_.blocks()[block].width;
  for (const Block::Categorical& factor : basis_.blocks()[block].categoricals) {
    column += ranks[factor.variable] * stride;
    stride *= level_count(factor.variable);
  }
  return column;
}

std::size_t Layout::block_of_term(std::size_t k) const {
  return static_cast<std::size_t>(std::ranges::upper_bound(block_starts_, model_columns_[k]) -
                                  block_starts_.begin() - 1);
}

std::vector<TermFactor> Layout::factors_of_term(std::size_t k) const {
  if (basis_.has_parameters()) return {{.variable = name_text(terms_[k])}};
  const std::size_t b = block_of_term(k), place = model_columns_[k] - block_starts_[b];
  const Block& block = basis_.blocks()[b];
  std::vector<std::pair<std::size_t, std::string>> own_levels;
  for (std::size_t rest = place / block.width; const Block::Categorical& factor : block.categoricals) {
    const std::size_t rank = rest % level_count(factor.variable);
    rest /= level_count(factor.variable);
    own_levels.emplace_back(rank, levels_[factor.variable][rank].second);
  }
  return basis_.expansion().names.factors(b, place % block.width, own_levels);
}

bool Layout::could_be_term(const std::string& name) const {
  return std::ranges::count(terms_, name) + std::ranges::count(left_out_, name) > 0;
}

std::string Layout::describe_column(std::size_t column) const {
  const std::size_t first_response = keys_.size() - basis_.responses().size();
  if (column == 0) return "the sum of the weights";
  if (column >= first_response) return basis_.responses()[column - first_response];
  const auto block = std::ranges::upper_bound(block_starts_, column) - block_starts_.begin() - 1;
  return basis_.blocks()[static_cast<std::size_t>(block)].label;
}

std::optional<std::size_t> Layout::level_rank(std::size_t variable, const std::string& key) const {
  const auto found = ranks_[variable].find(key);
  return found == ranks_[variable].end() ? std::nullopt : std::optional(found->second);
}

}  // namespace fedric
