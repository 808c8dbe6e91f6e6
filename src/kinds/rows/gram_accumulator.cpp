#include "kinds/rows/gram_accumulator.h"
#include "basis/evaluator.h"
#include "kinds/rows/shared_error.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace fedric {

namespace {

[[noreturn]] void refuse_overflow(const RowContext& reader, const Rows& rows) {
  std::size_t worst = 0;
  double largest = 0;
  for (const double* column : rows.values) {
    for (std::size_t r = 0; r < rows.count; ++r) {
      const double size = std::abs(column[r]) * (rows.weights != nullptr ? std::sqrt(rows.weights[r]) : 1);
      if (size > largest) std::tie(largest, worst) = std::pair(size, r);
    }
  }
  refuse_at(reader.locate(worst),
            "a value is so large, near 1e140 or more, that its square overflows; rescale its column");
}

}  // namespace

GramAccumulator::GramAccumulator(const Basis& basis, const RowSpec& row_spec, Precision precision,
                                 const RowContext& reader, bool keeps_few_rows)
    : basis_(basis),
      reader_(reader),
      kernel_(precision),
      has_shared_error_(!row_spec.uncertainty.shared.empty()),
      keeps_few_rows_(keeps_few_rows),
      level_rows_(basis.variables().size()) {
  if (row_spec.is_weighted()) log_weights_.emplace();
  if (row_spec.is_weighted() && row_spec.linear_operator == identity_operator) input_sums_.emplace(basis);
  std::vector<std::string> keys = basis.numeric_keys();
  std::size_t output = 0;
  for (std::size_t b = 0; b < basis.blocks().size(); ++b) {
    const Block& block = basis.blocks()[b];
    if (block.is_intercept && row_spec.linear_operator == identity_operator) {
      // Among many columns, one more costs less than moving it to its place afterwards.
      if (keys.size() >= wide_columns || keeps_few_rows) {
        ++columns_of_ones_;
      } else {
        plain_intercept_ = keys[1];
        keys.erase(keys.begin() + 1);
      }
    } else if (!block.categoricals.empty()) {
      level_blocks_.push_back({b, output});
    } else {
      for (std::size_t inner = 0; inner < block.width; ++inner) dense_outputs_.push_back(output + inner);
    }
    output += block.width;
  }
  for (std::size_t k = 0; k < basis.responses().size(); ++k) dense_outputs_.push_back(output++);
  if (has_shared_error_) keys.push_back(shared_error_key);
  dense_columns_ = keys.size();
  segment_ = NamedSegment(std::move(keys), Segment(dense_columns_));
}

void GramAccumulator::add(const Rows& rows) {
  if (rows.count == 0) return;
  if (ones_.size() < rows.count) ones_.resize(rows.count, 1);
  std::vector<const double*> dense(columns_of_ones_, ones_.data());
  for (const std::size_t output : dense_outputs_) dense.push_back(rows.values[output]);
  if (has_shared_error_) dense.push_back(rows.shared);
  if (input_sums_) input_sums_->add(rows.values, rows.count);
  for (std::size_t r = 0; log_weights_ && r < rows.count; ++r)
    *log_weights_ += rows.weights[r] > 0 ? std::log(rows.weights[r]) : 0;
  if (!level_blocks_.empty()) find_cells(rows);

  // With rows enough, a segment for each thread is faster while it fits in the cache, or if they are
  // integers.
  const auto prefers_own_segment = [&] {
    if (dense.size() < 2 * wide_columns && rows.count >= wide_columns) return true;
    return dense.size() <= 2048 && rows.count >= 512 &&
           kernel_.suits_integers(dense, rows.weights, rows.count);
  };
  const bool are_few = keeps_few_rows_ && 2 * rows.count < dense.size();
  if (are_few || (dense.size() >= wide_columns && !prefers_own_segment())) return add_blocks(rows, dense);
  if (!kernel_.accumulate(dense, rows.weights, rows.count, segment_.segment()))
    refuse_overflow(reader_, rows);
  if (!level_blocks_.empty()) add_levels(rows, dense);
  for (std::size_t k = dense.size(); k < segment_.keys().size(); ++k) {
    if (!std::isfinite(segment_.segment()(k, k).hi)) refuse_overflow(reader_, rows);
  }
}

std::size_t GramAccumulator::cell_column(LevelBlock& block, const Rows& rows, std::size_t row) {
  const Block& shape = basis_.blocks()[block.block];
  const auto code = static_cast<std::size_t>(rows.variables[shape.categoricals.front().variable][row]);
  if (code < block.by_code.size() && block.by_code[code] != 0) return block.by_code[code];
  std::u32string codes;
  for (const auto& factor : shape.categoricals)
    codes += static_cast<char32_t>(rows.variables[factor.variable][row]);
  if (const auto found = block.cells.find(codes); found != block.cells.end()) return found->second;

  std::vector<std::string> keys(codes.size());
  for (std::size_t k = 0; k < codes.size(); ++k)
    keys[k] = reader_.levels(shape.categoricals[k].variable)[codes[k]].key;
  const std::size_t first = segment_.column(block_key(shape, 0, keys), dense_columns_);
  for (std::size_t inner = 1; inner < shape.width; ++inner)
    segment_.column(block_key(shape, inner, keys), dense_columns_);
  if (codes.size() > 1) return block.cells[codes] = first;
  block.by_code.resize(std::max(block.by_code.size(), code + 1));
  return block.by_code[code] = first;
}

void GramAccumulator::find_cells(const Rows& rows) {
  // Growing a wide segment would copy it again and again. Room that is never written takes no memory.
  const auto has_many_levels = [&](const LevelBlock& block) {
    return reader_.levels(basis_.blocks()[block.block].categoricals[0].variable).size() > 500;
  };
  if (dense_columns_ < wide_columns && std::ranges::any_of(level_blocks_, has_many_levels)) {
    WideVector& entries = segment_.segment().packed();
    for (std::vector<double>* half : {&entries.hi, &entries.lo}) half->reserve(Segment::row_start(4096));
  }

  for (std::size_t v = 0; v < level_rows_.size(); ++v) {
    if (basis_.variables()[v].role != Role::level || basis_.variables()[v].only_groups) continue;
    level_rows_[v].resize(reader_.levels(v).size());
    for (std::size_t r = 0; r < rows.count; ++r)
      ++level_rows_[v][static_cast<std::size_t>(rows.variables[v][r])];
  }
  for (LevelBlock& block : level_blocks_) {
    block.of_row.resize(rows.count);
    for (std::size_t r = 0; r < rows.count; ++r) block.of_row[r] = cell_column(block, rows, r);
  }
}

void GramAccumulator::add_blocks(const Rows& rows, Columns dense) {
  const std::size_t count = (rows.count + block_depth - 1) / block_depth,
                    depth = (rows.count + count - 1) / count;
  std::vector<WeightedBlock> blocks;
  for (std::size_t first = 0; first < rows.count; first += depth) {
    const std::size_t last = std::min(rows.count, first + depth);
    std::vector<RowBlock::SparseValue> cells;
    for (std::size_t r = first; r < last; ++r) {
      for (const LevelBlock& block : level_blocks_) {
        for (std::size_t inner = 0; inner < basis_.blocks()[block.block].width; ++inner) {
          if (const double value = rows.values[block.first_output + inner][r]; value != 0)
            cells.push_back({static_cast<std::uint32_t>(r - first),
                             static_cast<std::uint32_t>(block.of_row[r] + inner), value});
        }
      }
    }
    blocks.emplace_back(std::make_shared<const RowBlock>(dense, rows.weights, first, last - first,
                                                         kernel_.precision(), std::move(cells)));
    if (!blocks.back().block->is_in_range()) refuse_overflow(reader_, rows);
  }
  segment_.add(std::move(blocks));
}

void GramAccumulator::add_levels(const Rows& rows, Columns dense) {
  WideVector dense_row(dense.size());
  std::vector<std::pair<std::size_t, double>> active;
  for (std::size_t r = 0; r < rows.count; ++r) {
    active.clear();
    for (LevelBlock& block : level_blocks_) {
      // With many levels, each row's entries are far from the last row's.
      const std::size_t first = block.of_row[r], later = block.of_row[std::min(r + 8, rows.count - 1)];
      const WideView ahead = segment_.segment().row(later);
      for (const double* entry : {ahead.hi, ahead.lo, ahead.hi + dense.size() - 1,
                                  ahead.lo + dense.size() - 1, ahead.hi + later, ahead.lo + later})
        __builtin_prefetch(entry, 1);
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

void GramAccumulator::fade(double factor) { segment_.segment().scale(factor); }

void GramAccumulator::drain_into(Sums& total) {
  Sums part{.segment = std::exchange(segment_, {segment_.keys(), Segment(segment_.keys().size())})};
  if (!plain_intercept_.empty()) {
    const std::size_t intercept = part.segment.column(plain_intercept_);
    Segment& segment = part.segment.segment();
    for (std::size_t j = 0; j < intercept; ++j) segment.set(intercept, j, segment(j, 0));
    segment.set(intercept, intercept, segment(0, 0));
  }
  for (std::size_t v = 0; v < level_rows_.size(); ++v) {
    for (std::size_t code = 0; code < level_rows_[v].size(); ++code) {
      if (level_rows_[v][code] == 0) continue;
      const RowContext::LevelName& name = reader_.levels(v)[code];
      Level& level =
          part.levels[basis_.variables()[v].name].try_emplace(name.key, Level{name.label}).first->second;
      level.rows += std::exchange(level_rows_[v][code], 0);
    }
  }
  if (log_weights_) {
    part.values.resize(1);
    part.values.set(0, std::exchange(*log_weights_, 0));
  }
  for (std::size_t k = 0; input_sums_ && k < input_sums_->values().size(); ++k) {
    part.values.append(input_sums_->values()[k]);
    input_sums_->values().set(k, 0);
  }
  if (total.segment.keys().empty()) std::swap(total.segment, part.segment);
  total.add(part);
}

}  // namespace fedric
