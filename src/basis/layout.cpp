#include "basis/layout.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <tuple>

#include "core/refuse.h"
#include "core/size_limits.h"
#include "core/text.h"

namespace fedric {
namespace {

struct SortedLevel {
  bool is_text;
  double value;
  std::string folded, key, label;
};

std::vector<SortedLevel> sorted_levels(const std::map<std::string, Level>& levels) {
  std::vector<SortedLevel> sorted;
  for (const auto& [key, level] : levels) {
    const std::optional<double> value = level_value(key);
    sorted.push_back({!value, value.value_or(0), fold(key), key, level.label});
  }
  std::ranges::sort(sorted, {},
                    [](const SortedLevel& l) { return std::tie(l.is_text, l.value, l.folded, l.key); });
  return sorted;
}

/// The combinations of levels in a block, or more than the limit on columns.
std::size_t cell_count(const Block& block, const std::vector<std::vector<SortedLevel>>& levels) {
  std::size_t cells = 1;
  for (const Block::Categorical& factor : block.categoricals) {
    cells = std::min(cells * levels[factor.variable].size(), limits::state_columns + 1);
  }
  return cells;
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
    for (const auto& [key, level] : levels) {
      table[column].try_emplace(key, Level{level.label}).first->second.rows += times * level.rows;
    }
  }
}

std::string block_key(const Block& block, std::size_t inner, std::span<const std::string> level_keys) {
  std::string key = fmt::format("t{}:{}#{}", block.label.size(), block.label, inner);
  for (const std::string& level : level_keys) key += fmt::format(" {}:{}", level.size(), level);
  return key;
}

std::string response_key(const std::string& response) { return "y" + response; }

Layout::Layout(Basis basis, const LevelTable& levels) : basis_(std::move(basis)), keys_{unit_key} {
  std::vector<std::vector<SortedLevel>> sorted;
  for (const Variable& variable : basis_.variables()) {
    const auto found = variable.role == Role::level ? levels.find(variable.name) : levels.end();
    sorted.push_back(found == levels.end() ? std::vector<SortedLevel>() : sorted_levels(found->second));
    auto& ranks = ranks_.emplace_back();
    for (const SortedLevel& level : sorted.back()) ranks.emplace(level.key, ranks.size());
  }

  for (std::size_t b = 0; b < basis_.blocks().size(); ++b) {
    const Block& block = basis_.blocks()[b];
    const std::size_t cells = cell_count(block, sorted);
    if (keys_.size() + cells * block.width + basis_.responses().size() > limits::state_columns) {
      refuse("with the levels of {}, the formula has more than {} terms, which is the limit", block.label,
             limits::state_columns);
    }
    block_starts_.push_back(keys_.size());
    for (std::size_t cell = 0; cell < cells; ++cell) {
      std::vector<std::string> level_keys, labels;
      bool is_term = true;
      std::size_t rest = cell;
      for (const Block::Categorical& factor : block.categoricals) {
        const std::size_t rank = rest % sorted[factor.variable].size();
        rest /= sorted[factor.variable].size();
        level_keys.push_back(sorted[factor.variable][rank].key);
        labels.push_back(sorted[factor.variable][rank].label);
        is_term = is_term && !(factor.drops_reference && rank == 0);
      }
      for (std::size_t inner = 0; inner < block.width; ++inner) {
        if (is_term) {
          model_columns_.push_back(keys_.size());
          terms_.push_back(basis_.term_name(b, inner, labels));
        }
        keys_.push_back(block_key(block, inner, level_keys));
      }
    }
  }
  for (const std::string& response : basis_.responses()) {
    model_columns_.push_back(keys_.size());
    keys_.push_back(response_key(response));
  }
}

std::size_t Layout::cell_start(std::size_t block, std::span<const std::size_t> ranks) const {
  std::size_t column = block_starts_[block], stride = basis_.blocks()[block].width;
  for (const Block::Categorical& factor : basis_.blocks()[block].categoricals) {
    column += ranks[factor.variable] * stride;
    stride *= level_count(factor.variable);
  }
  return column;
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
  if (found == ranks_[variable].end()) return std::nullopt;
  return found->second;
}

}  // namespace fedric
