#include "node/rows.h"

#include <algorithm>
#include <cmath>

#include "basis/layout.h"
#include "core/refuse.h"
#include "core/text.h"
#include "node/row_hash.h"

namespace fedric {
namespace {

Evaluator make_evaluator(const Basis& basis, const Measure& measure, RowReader::Purpose purpose) {
  const bool terms_only = purpose == RowReader::Purpose::predict;
  return {basis, measure.linear_operator,
          terms_only ? Evaluator::Output::terms : Evaluator::Output::terms_and_responses};
}

std::vector<Variable> with_weight(std::vector<Variable> variables, const Measure& measure) {
  if (!measure.weight_column.empty()) variables.push_back({measure.weight_column, Role::number});
  return variables;
}

}  // namespace

std::vector<std::string> column_names(const Basis& basis) {
  std::vector<std::string> names;
  for (const Variable& variable : basis.variables()) names.push_back(variable.name);
  return names;
}

std::vector<Variable> RowReader::variables(const Basis& basis, const Measure& measure, Purpose purpose) {
  return with_weight(make_evaluator(basis, measure, purpose).variables(), measure);
}

void RowReader::select(Table& table, const Basis& basis, const Measure& measure, Purpose purpose) {
  table.select(variables(basis, measure, purpose));
}

RowReader::RowReader(Table& table, const Basis& basis, const Measure& measure, Purpose purpose,
                     std::string file)
    : basis_(basis),
      purpose_(purpose),
      file_(std::move(file)),
      evaluator_(make_evaluator(basis, measure, purpose)),
      selected_(with_weight(evaluator_.variables(), measure)),
      weighted_(!measure.weight_column.empty()) {
  for (const Variable& variable : evaluator_.variables()) {
    const char role = variable.role == Role::number ? 'n' : variable.role == Role::level ? 'l' : 't';
    column_keys_.push_back(hash_text(role + fold(variable.name, true)));
  }
  if (weighted_) column_keys_.push_back(hash_text("weight"));
  cursor_ = table.cursor();
  levels_.resize(selected_.size());
  level_tokens_.resize(selected_.size());
  token_columns_.resize(selected_.size());
}

std::string RowReader::locate(std::size_t row) const { return file_ + ", " + cursor_->locate(position(row)); }

void RowReader::stop_at(std::size_t row, const std::string& cause) {
  pending_error_ = std::make_exception_ptr(InputError(locate(row) + ": " + cause));
  batch_rows_ = position(row);
  rows_.count = row;
}

const Rows* RowReader::next() {
  if (pending_error_) std::rethrow_exception(pending_error_);
  Batch* const batch = cursor_->next();
  if (batch == nullptr) return nullptr;
  batch_rows_ = batch->rows;
  rows_ = {.count = batch->rows, .variables = batch->values.columns().first(evaluator_.variables().size())};
  kept_.clear();
  if (weighted_ || purpose_ == Purpose::stream || batch->may_have_missing) drop_incomplete(*batch);
  update_levels();
  if (rows_.count == 0) return &rows_;
  if (purpose_ != Purpose::predict) hash(*batch);
  rows_.values = evaluator_.evaluate(rows_.variables, rows_.count);
  check_finite();
  return &rows_;
}

void RowReader::drop_incomplete(Batch& batch) {
  // A streamed row needs only its inputs to be predicted.
  const auto only_to_learn = [&](std::size_t j) {
    const bool is_weight = weighted_ && j + 1 == selected_.size();
    return purpose_ == Purpose::stream &&
           (is_weight || (j >= basis_.inputs() && j < basis_.variables().size()));
  };
  weights_.assign(batch.rows, 1);
  if (weighted_) std::copy_n(batch.values[selected_.size() - 1], batch.rows, weights_.begin());
  const auto negative = std::ranges::find_if(weights_, [](double weight) { return weight < 0; });
  if (negative != weights_.end()) {
    stop_at(static_cast<std::size_t>(negative - weights_.begin()),
            fmt::format("the weight in column '{}' is negative", selected_.back().name));
  }

  const std::size_t count = rows_.count;
  std::vector<char> missing(count);
  for (std::size_t j = 0; j < selected_.size() && batch.may_have_missing; ++j) {
    double* const column = batch.values[j];
    if (!only_to_learn(j)) {
      for (std::size_t r = 0; r < count; ++r)
        missing[r] = static_cast<char>(missing[r] | std::isnan(column[r]));
      continue;
    }
    for (std::size_t r = 0; r < count; ++r) {
      if (std::isnan(column[r])) column[r] = weights_[r] = 0;
    }
  }
  for (std::size_t r = 0; r < count; ++r) {
    if (missing[r] == 0 && (weights_[r] > 0 || purpose_ == Purpose::stream)) kept_.push_back(r);
  }
  rows_.count = kept_.size();
  dropped_ += static_cast<std::int64_t>(count - kept_.size());
  if (weighted_ || purpose_ == Purpose::stream) rows_.weights = weights_.data();
  if (kept_.size() == count) return;
  for (std::size_t j = 0; j <= selected_.size(); ++j) {
    double* const column = j < selected_.size() ? batch.values[j] : weights_.data();
    for (std::size_t r = 0; r < kept_.size(); ++r) column[r] = column[kept_[r]];
  }
}

void RowReader::update_levels() {
  for (std::size_t j = 0; j < selected_.size(); ++j) {
    if (selected_[j].role != Role::level) continue;
    const std::vector<std::string>& labels = cursor_->levels(j);
    for (std::size_t code = levels_[j].size(); code < labels.size(); ++code) {
      // Escaping keeps bytes that are not UTF-8, and line breaks, out of term names.
      const std::string label = printable(labels[code]);
      levels_[j].push_back({level_key(basis_, label), fold(label, true)});
      level_tokens_[j].push_back(level_token(levels_[j].back().key));
    }
  }
}

void RowReader::hash(Batch& batch) {
  const Columns all = batch.values.columns();
  std::vector<const double*> columns(all.begin(), all.begin() + std::ssize(selected_));
  for (std::size_t j = 0; j < selected_.size(); ++j) {
    if (selected_[j].role != Role::level) continue;
    token_columns_[j].resize(rows_.count);
    for (std::size_t r = 0; r < rows_.count; ++r) {
      token_columns_[j][r] = level_tokens_[j][static_cast<std::size_t>(columns[j][r])];
    }
    columns[j] = token_columns_[j].data();
  }
  hashes_.resize(rows_.count);
  hash_rows(columns, column_keys_, rows_.count, hashes_.data());
  rows_.hashes = hashes_.data();
}

void RowReader::check_finite() {
  const auto check = [&](std::size_t output, bool is_response, const std::string& name) {
    const double* const column = rows_.values[output];
    // The readers have checked their own columns.
    if (!rows_.variables.empty() && std::less_equal()(rows_.variables.front(), column) &&
        std::less_equal()(column, rows_.variables.back())) {
      return;
    }
    int bad = 0;
    for (std::size_t r = 0; r < rows_.count; ++r) bad |= column[r] - column[r] != 0 ? 1 : 0;
    for (std::size_t r = 0; bad != 0 && r < rows_.count; ++r) {
      if (std::isfinite(column[r]) || (is_response && rows_.weights != nullptr && rows_.weights[r] == 0))
        continue;
      stop_at(r, fmt::format("{} is infinite or does not exist here; mend the row or the formula", name));
    }
  };
  std::size_t output = 0;
  for (const Block& block : basis_.blocks()) {
    for (std::size_t inner = 0; inner < block.width; ++inner) check(output++, false, block.label);
  }
  for (std::size_t k = 0; output < rows_.values.size(); ++k) check(output++, true, basis_.responses()[k]);
}

}  // namespace fedric
