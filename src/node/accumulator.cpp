#include "node/accumulator.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace fedric {

void Contribution::merge(const Contribution& other) {
  segment.advance(other.segment);
  merge_levels(levels, other.levels, 1);
  rows += other.rows;
  dropped += other.dropped;
  fingerprint += other.fingerprint;
}

Accumulator::Accumulator(const Basis& basis, const Measure& measure, Precision precision,
                         const RowReader& reader)
    : basis_(basis), reader_(reader), kernel_(precision), level_rows_(basis.variables().size()) {
  std::vector<std::string> keys{unit_key};
  std::size_t output = 0;
  for (std::size_t b = 0; b < basis.blocks().size(); ++b) {
    const Block& block = basis.blocks()[b];
    if (block.is_intercept && measure.linear_operator == identity_operator) {
      plain_intercept_ = block_key(block, 0, {});
    } else if (!block.categoricals.empty()) {
      level_blocks_.push_back({b, output});
    } else {
      for (std::size_t inner = 0; inner < block.width; ++inner) {
        dense_outputs_.push_back(output + inner);
        keys.push_back(block_key(block, inner, {}));
      }
    }
    output += block.width;
  }
  for (const std::string& response : basis.responses()) {
    dense_outputs_.push_back(output++);
    keys.push_back(response_key(response));
  }
  segment_ = NamedSegment(std::move(keys), Segment(dense_outputs_.size() + 1));
}

bool Accumulator::add(const Rows& rows) {
  if (rows.count == 0) return true;
  if (ones_.size() < rows.count) ones_.resize(rows.count, 1);
  std::vector<const double*> dense{ones_.data()};
  for (const std::size_t output : dense_outputs_) dense.push_back(rows.values[output]);
  if (!kernel_.accumulate(dense, rows.weights, rows.count, segment_.segment())) return false;
  if (!level_blocks_.empty()) add_levels(rows, dense);
  rows_ += static_cast<std::int64_t>(rows.count);
  fingerprint_ = std::accumulate(rows.hashes, rows.hashes + rows.count, fingerprint_);
  for (std::size_t k = dense.size(); k < segment_.keys().size(); ++k) {
    if (!std::isfinite(segment_.segment()(k, k).hi)) return false;
  }
  return true;
}

std::size_t Accumulator::cell_column(LevelBlock& block, const Rows& rows, std::size_t row) {
  const Block& shape = basis_.blocks()[block.block];
  std::u32string codes;
  for (const auto& factor : shape.categoricals)
    codes += static_cast<char32_t>(rows.variables[factor.variable][row]);
  if (const auto found = block.cells.find(codes); found != block.cells.end()) return found->second;

  std::vector<std::string> keys(codes.size());
  for (std::size_t k = 0; k < codes.size(); ++k)
    keys[k] = reader_.levels(shape.categoricals[k].variable)[codes[k]].key;
  const std::size_t first = segment_.column(block_key(shape, 0, keys));
  for (std::size_t inner = 1; inner < shape.width; ++inner) segment_.column(block_key(shape, inner, keys));
  return block.cells[codes] = first;
}

void Accumulator::add_levels(const Rows& rows, Columns dense) {
  for (std::size_t v = 0; v < level_rows_.size(); ++v) {
    if (basis_.variables()[v].role != Role::level) continue;
    level_rows_[v].resize(reader_.levels(v).size());
    for (std::size_t r = 0; r < rows.count; ++r)
      ++level_rows_[v][static_cast<std::size_t>(rows.variables[v][r])];
  }
  WideVector dense_row(dense.size());
  std::vector<std::pair<std::size_t, double>> active;
  for (std::size_t r = 0; r < rows.count; ++r) {
    active.clear();
    for (LevelBlock& block : level_blocks_) {
      const std::size_t first = cell_column(block, rows, r);
      for (std::size_t inner = 0; inner < basis_.blocks()[block.block].width; ++inner) {
        const double value = rows.values[block.first_output + inner][r];
        if (value != 0) active.emplace_back(first + inner, value);
      }
    }
    for (std::size_t j = 0; j < dense.size(); ++j) dense_row.hi[j] = dense[j][r];
    Segment& segment = segment_.segment();
    for (std::size_t a = 0; a < active.size(); ++a) {
      const auto [column, value] = active[a];
      const DoubleDouble weighted = rows.weights != nullptr ? two_product(rows.weights[r], value) : value;
      add_scaled(segment.packed(), Segment::row_start(column), weighted, dense_row.view(), dense.size());
      for (std::size_t b = 0; b <= a; ++b) segment.add(column, active[b].first, weighted * active[b].second);
    }
  }
}

void Accumulator::fade(double factor) { segment_.segment().scale(factor); }

void Accumulator::drain_into(Contribution& total) {
  Contribution part{
      .segment = segment_, .rows = std::exchange(rows_, 0), .fingerprint = std::exchange(fingerprint_, 0)};
  segment_.segment() = Segment(segment_.keys().size());
  if (!plain_intercept_.empty()) {
    const std::size_t intercept = part.segment.column(plain_intercept_);
    Segment& segment = part.segment.segment();
    for (std::size_t j = 0; j < intercept; ++j) segment.set(intercept, j, segment(j, 0));
    segment.set(intercept, intercept, segment(0, 0));
  }
  for (std::size_t v = 0; v < level_rows_.size(); ++v) {
    for (std::size_t code = 0; code < level_rows_[v].size(); ++code) {
      if (level_rows_[v][code] == 0) continue;
      const RowReader::LevelName& name = reader_.levels(v)[code];
      Level& level =
          part.levels[basis_.variables()[v].name].try_emplace(name.key, Level{name.label}).first->second;
      level.rows += std::exchange(level_rows_[v][code], 0);
    }
  }
  total.merge(part);
}

}  // namespace fedric
