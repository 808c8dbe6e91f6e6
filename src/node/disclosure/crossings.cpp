#include "node/disclosure/crossings.h"

#include <bit>

#include "basis/terms/expansion.h"

namespace fedric {
namespace {

/// The work grows as the square of the outputs. Past this many, only written expressions are split by their
/// zeros.
constexpr std::size_t most_split_by_zeros = 100;

}  // namespace

Crossings::Crossings(const WidenedBasis& wide, const SmallGroups& groups)
    : wide_(wide), groups_(groups), multiplying_(wide.basis.variables().size()) {
  const Basis::Expansion& expansion = wide.basis.expansion();
  std::size_t output = 0;
  for (const Block& block : expansion.blocks) {
    const bool has_numbers = !expansion.graph.constant_value(expansion.term_vertices[output]);
    for (const Block::Categorical& factor : block.categoricals) {
      if (has_numbers) multiplying_[factor.variable] = true;
    }
    output += block.width;
  }
}

void Crossings::add(const Rows& rows) {
  rows_ += static_cast<std::int64_t>(rows.count);
  const std::size_t words = (rows.count + 63) / 64;
  std::map<Split, std::vector<std::uint64_t>> members;
  const auto mark_unlike = [&](const Split& split, double value) {
    std::vector<std::uint64_t>& bits = members[split] = std::vector<std::uint64_t>(words);
    const double* const column = rows.values[split.output_or_variable];
    for (std::size_t r = 0; r < rows.count; ++r) bits[r / 64] |= std::uint64_t{column[r] != value} << r % 64;
  };
  for (std::size_t k = 0; k < wide_.outputs.size(); ++k) {
    if (const std::optional<double> first = groups_.first_of_two(k))
      mark_unlike({Split::By::value, k}, *first);
    if (k < wide_.values && (wide_.values <= most_split_by_zeros || wide_.outputs[k].is_written))
      mark_unlike({Split::By::nonzero, k}, 0);
  }
  for (std::size_t v = 0; v < multiplying_.size(); ++v) {
    const Variable& variable = wide_.basis.variables()[v];
    for (std::size_t r = 0; r < rows.count && variable.role == Role::level && !variable.only_groups; ++r) {
      std::vector<std::uint64_t>& bits =
          members[{Split::By::level, v, static_cast<std::int64_t>(rows.variables[v][r])}];
      bits.resize(words);
      bits[r / 64] |= std::uint64_t{1} << r % 64;
    }
  }
  for (const auto& [split, bits] : members) {
    std::int64_t& size = sizes_[split];
    for (const std::uint64_t word : bits) size += std::popcount(word);
    if (split.by != Split::By::nonzero && !bears_on_values(split)) continue;
    for (const auto& [other, theirs] : members) {
      std::int64_t& both = overlaps_[{split, other}];
      for (std::size_t k = 0; k < words; ++k) both += std::popcount(bits[k] & theirs[k]);
    }
  }
}

bool Crossings::is_valid(const Split& split) const {
  return split.by != Split::By::value || groups_.first_of_two(split.output_or_variable);
}

bool Crossings::bears_on_values(const Split& split) const {
  const std::size_t k = split.output_or_variable;
  if (split.by == Split::By::level) return multiplying_[k];
  return split.by == Split::By::value ? wide_.outputs[k].is_operand : groups_.has_many_values(k);
}

std::string Crossings::name(const Split& split) const {
  const std::size_t k = split.output_or_variable;
  return split.by == Split::By::level ? "'" + wide_.basis.variables()[k].name + "'" : wide_.outputs[k].name;
}

std::optional<Crossings::Cell> Crossings::smallest_cell() const {
  std::optional<Cell> smallest;
  for (const auto& [split, size] : sizes_) {
    if (!bears_on_values(split) || !is_valid(split)) continue;
    for (const auto& [other, other_size] : sizes_) {
      if (!is_valid(other)) continue;
      // Where a column is zero it adds nothing to any sum, so those rows are no cell.
      const auto overlap = overlaps_.find({split, other});
      const std::int64_t both = overlap != overlaps_.end() ? overlap->second : 0;
      const bool beside = split.by != Split::By::nonzero, beside_other = other.by != Split::By::nonzero;
      for (const std::int64_t rows : {both, beside_other ? size - both : 0, beside ? other_size - both : 0,
                                      beside && beside_other ? rows_ - size - other_size + both : 0}) {
        if (rows > 0 && (!smallest || rows < smallest->rows)) smallest = Cell{rows, name(split), name(other)};
      }
    }
  }
  return smallest;
}

std::optional<Crossings::Cell> Crossings::smallest_written_product() const {
  const auto is_written = [&](const Split& split) {
    return split.by == Split::By::nonzero && wide_.outputs[split.output_or_variable].is_written;
  };
  std::optional<Cell> smallest;
  for (const auto& [pair, rows] : overlaps_) {
    // The product of two conditions is only a count.
    if (!is_written(pair.first) || !is_written(pair.second) || !bears_on_values(pair.first)) continue;
    if (rows > 0 && (!smallest || rows < smallest->rows))
      smallest = Cell{rows, name(pair.first), name(pair.second)};
  }
  return smallest;
}

}  // namespace fedric
