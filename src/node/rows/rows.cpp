#include "node/rows/rows.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "basis/propensity.h"
#include "basis/terms/expansion.h"
#include "kinds/table.h"
#include "node/readers/array/transpose.h"
#include "node/rows/row_hash.h"
#include "support/text.h"

namespace fedric {
namespace {

Evaluator::Output output_for(RowReader::Purpose purpose) {
  return purpose == RowReader::Purpose::predict ? Evaluator::Output::terms
                                                : Evaluator::Output::terms_and_responses;
}

Evaluator make_evaluator(const Basis& basis, const RowSpec& row_spec, RowReader::Purpose purpose,
                         const Table& table) {
  return {basis, row_spec.linear_operator, output_for(purpose),
          [&](const Variable& variable, double value) {
            return round_to_digits(value, digits_of(table, variable));
          },
          row_spec.former_columns};
}

std::vector<Variable> with_weight(std::vector<Variable> variables, const RowSpec& row_spec) {
  if (!row_spec.weight_column.empty()) variables.push_back({row_spec.weight_column, Role::number});
  return variables;
}

}  // namespace

Deriver RowReader::deriver(const Table& table, const Basis& basis, const RowSpec& row_spec, Purpose purpose) {
  if (purpose == Purpose::learn || purpose == Purpose::stream) check_uncertainties(basis.spec(), row_spec);
  std::vector<Variable> variables =
      Evaluator::variables_of(basis, row_spec.linear_operator, output_for(purpose), row_spec.former_columns);
  for (const auto& [matrix, width] : basis.spec().matrices) {
    if (std::ranges::count(variables, matrix_column(matrix, 0), &Variable::name) > 0 &&
        find_column(table.columns(), matrix_column(matrix, width)))
      refuse_about({.column = matrix}, "the matrix '{}' has more columns here than the {} that the model has",
                   matrix, width);
  }
  for (Variable& variable : std::span(variables).subspan(basis.inputs())) {
    variable.needs_numbers = true;
    variable.marks_events = basis.follow_up() && variable.name == basis.follow_up()->event;
  }
  for (std::size_t j = 0; j < std::min(variables.size(), basis.variables().size()); ++j)
    variables[j].only_groups = variables[j] == basis.variables()[j] && basis.variables()[j].only_groups;
  return {table, variables, row_spec, basis.spec().case_sensitive};
}

void RowReader::select(Table& table, const Basis& basis, const RowSpec& row_spec, Purpose purpose) {
  table.select(deriver(table, basis, row_spec, purpose).columns());
}

RowReader::RowReader(Table& table, const Basis& basis, const RowSpec& row_spec, Purpose purpose,
                     FileColumns* file)
    : basis_(basis),
      purpose_(purpose),
      kind_(purpose == Purpose::learn && (basis.has_link() || basis.follow_up()) ? &kind_of(basis.spec())
                                                                                 : nullptr),
      evaluator_(make_evaluator(basis, row_spec, purpose, table)),
      selected_(with_weight(evaluator_.variables(), row_spec)),
      weighted_(!row_spec.weight_column.empty()),
      conditional_(!row_spec.where.empty()),
      left_out_(row_spec.left_out),
      solves_(!row_spec.unknown.empty()),
      uncertainties_(row_spec.uncertainty, first_uncertainty()),
      deriver_(table, evaluator_.variables(), row_spec, basis.spec().case_sensitive),
      file_(file) {
  for (std::size_t j = 0; j < evaluator_.variables().size(); ++j) {
    if (only_groups(j)) continue;
    const Variable& variable = selected_[j];
    const char role = variable.role == Role::number ? 'n' : variable.role == Role::level ? 'l' : 't';
    column_keys_.push_back(hash_text(role + fold(variable.name, true)));
  }
  if (weighted_) column_keys_.push_back(hash_text("weight"));
  std::ranges::copy(uncertainties_.keys(), std::back_inserter(column_keys_));
  if (row_spec.clips) {
    ranges_.emplace();
    for (const Variable& variable : evaluator_.variables())
      ranges_->push_back(basis.spec().bounds.value().range_of(variable));
  }
  cursor_ = deriver_.over(table.cursor());
  levels_.resize(selected_.size());
  level_tokens_.resize(selected_.size());
  token_columns_.resize(selected_.size());
}

Location RowReader::locate(std::size_t row) const { return cursor_->locate(position(row)); }

void RowReader::stop_at(std::size_t row, const std::string& cause) {
  const Location location = locate(row);
  pending_error_ = {location.text() + ": " + cause, true, location};
  batch_rows_ = position(row);
  rows_.count = row;
}

const Rows* RowReader::next() {
  if (pending_error_) pending_error_->raise();
  Batch* const batch = batch_ = cursor_->next();
  if (batch == nullptr) return nullptr;
  if (file_ != nullptr) file_->take(deriver_, *cursor_, *batch);
  batch_rows_ = batch->rows;
  rows_ = {.count = batch->rows, .variables = batch->values.columns().first(evaluator_.variables().size())};
  kept_.clear();
  if (weighted_ || uncertainties_.size() > 0 || purpose_ == Purpose::stream || batch->may_have_missing)
    drop_incomplete(*batch);
  update_levels();
  if (rows_.count == 0) return &rows_;
  if (purpose_ != Purpose::predict && purpose_ != Purpose::compare) hash(*batch);
  if (purpose_ == Purpose::describe) return &rows_;
  if (ranges_) clip(*batch);
  rows_.values = evaluator_.evaluate(rows_.variables, rows_.count);
  if (!ranges_) check_finite();
  if (kind_ != nullptr) check_responses();
  if (purpose_ == Purpose::learn && basis_.follow_up()) check_follow_up();
  if (kind_ != nullptr && weighted_ && kind_->takes_weights_as_counts(basis_.spec()))
    count_fractional_weights();
  return &rows_;
}

/// Marks the rows that the condition leaves out, and gives them weight 0.
std::vector<char> RowReader::unselected(Batch& batch) {
  std::vector<char> out(batch.rows);
  for (std::size_t r = 0; conditional_ && r < batch.rows; ++r) {
    const double holds = batch.values[selected_.size()][r];
    if ((holds == 1) != left_out_) continue;
    weights_[r] = 0;
    out[r] = static_cast<char>(!std::isnan(holds));
  }
  return out;
}

void RowReader::drop_incomplete(Batch& batch) {
  // A row needs only its inputs to be predicted.
  const auto only_to_learn = [&](std::size_t j) {
    const bool is_weight = weighted_ && j + 1 == selected_.size();
    return (purpose_ != Purpose::learn && is_weight) || (purpose_ == Purpose::stream && is_response(j));
  };
  weights_.assign(batch.rows, 1);
  if (weighted_) std::copy_n(batch.values[selected_.size() - 1], batch.rows, weights_.begin());
  const std::vector<char> out = unselected(batch);
  const auto bad =
      std::ranges::find_if(weights_, [](double weight) { return weight < 0 || weight == HUGE_VAL; });
  if (bad != weights_.end() && Propensity::formula_in(selected_.back().name)) {
    stop_at(static_cast<std::size_t>(bad - weights_.begin()),
            "the propensity model has never seen one of this row's levels, or gives its treatment no chance");
  } else if (bad != weights_.end()) {
    stop_at(static_cast<std::size_t>(bad - weights_.begin()),
            fmt::format(fmt::runtime(*bad < 0 ? "the weight in column '{}' is negative"
                                              : "the weight {} is infinite or does not exist here"),
                        selected_.back().name));
  }

  const std::size_t count = rows_.count;
  std::vector<char> missing(count);
  for (std::size_t j = 0; j < selected_.size() && batch.may_have_missing; ++j) {
    double* const column = batch.values[j];
    if (purpose_ == Purpose::compare ? is_response(j) : purpose_ == Purpose::describe && j < basis_.inputs())
      continue;
    if (!only_to_learn(j)) {
      for (std::size_t r = 0; r < count; ++r)
        missing[r] = static_cast<char>(missing[r] | std::isnan(column[r]));
      continue;
    }
    for (std::size_t r = 0; r < count; ++r) {
      if (std::isnan(column[r])) column[r] = weights_[r] = 0;
    }
  }
  if (uncertainties_.size() > 0) weigh_by_uncertainty(batch, missing);
  for (std::size_t r = 0; r < rows_.count; ++r) {
    if (missing[r] == 0 &&
        (weights_[r] > 0 || (purpose_ != Purpose::learn && purpose_ != Purpose::describe))) {
      kept_.push_back(r);
    } else if (out[r] == 0) {
      ++dropped_;
    }
  }
  rows_.count = kept_.size();
  if (weighted_ || uncertainties_.size() > 0 || purpose_ == Purpose::stream) rows_.weights = weights_.data();
  uncertainties_.select(batch, kept_, rows_);
  if (kept_.size() == count) return;
  for (std::size_t j = 0; j <= selected_.size(); ++j) {
    double* const column = j < selected_.size() ? batch.values[j] : weights_.data();
    for (std::size_t r = 0; r < kept_.size(); ++r) column[r] = column[kept_[r]];
  }
}

/// A row that is left out anyway, or that has no response to compare, needs no uncertainty.
void RowReader::weigh_by_uncertainty(const Batch& batch, const std::vector<char>& missing) {
  for (std::size_t r = 0; r < rows_.count; ++r) {
    if (missing[r] != 0 || !(weights_[r] > 0)) continue;
    const std::optional<std::string> fault = uncertainties_.fault(batch, r);
    weights_[r] *= fault ? 0 : uncertainties_.weight(batch, r);
    if (!fault) continue;
    bool has_response = true;
    for (std::size_t j = 0; purpose_ == Purpose::compare && j < selected_.size(); ++j)
      has_response = has_response && !(is_response(j) && std::isnan(batch.values.columns()[j][r]));
    if (has_response) stop_at(r, *fault);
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
      // The same rows are the same under another name.
      level_tokens_[j].push_back(deriver_.is_site(j) ? 0 : level_token(levels_[j].back().key));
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
      const double code = columns[j][r];
      token_columns_[j][r] = std::isnan(code) ? code : level_tokens_[j][static_cast<std::size_t>(code)];
    }
    columns[j] = token_columns_[j].data();
  }
  // The same values in doubles would give other sums, so they must not have the same fingerprint.
  for (const auto& [j, written, stored] : evaluator_.roundings()) {
    if (columns[j] != token_columns_[j].data())
      token_columns_[j].assign(columns[j], columns[j] + rows_.count);
    std::ranges::replace(token_columns_[j], stored, written);
    columns[j] = token_columns_[j].data();
  }
  std::ranges::copy(uncertainties_.columns(batch), std::back_inserter(columns));
  hashes_.resize(rows_.count);
  if (columns.size() > column_keys_.size()) {
    std::vector<std::uint64_t> keys = column_keys_;
    std::vector<const double*> others;
    for (std::size_t j = 0; j < columns.size(); ++j) {
      if (j < selected_.size() && only_groups(j)) {
        keys.insert(keys.begin() + static_cast<std::ptrdiff_t>(j), hash_text("group") + j - others.size());
      } else {
        others.push_back(columns[j]);
      }
    }
    hash_rows(columns, keys, rows_.count, hashes_.data());
    grouping_ = std::accumulate(hashes_.begin(), hashes_.end(), grouping_);
    columns = std::move(others);
  }
  hash_rows(columns, column_keys_, rows_.count, hashes_.data());
  rows_.hashes = hashes_.data();
}

void RowReader::clip(Batch& batch) {
  clipped_.assign(rows_.count, 0);
  rows_.clipped = clipped_.data();
  for (std::size_t j = 0; j < ranges_->size(); ++j) {
    const std::optional<PublicBounds::Range>& range = (*ranges_)[j];
    for (std::size_t r = 0; range && r < rows_.count; ++r) {
      double& value = batch.values[j][r];
      if (value < range->from || value > range->to) clipped_[r] = 1;
      value = std::min(std::max(value, range->from), range->to);
    }
  }
}

void RowReader::check_responses() {
  for (std::size_t k = 0; k < basis_.expansion().written_responses; ++k) {
    const double* const column = rows_.values[rows_.values.size() - basis_.responses().size() + k];
    if (const Kind::DomainError error = kind_->domain_error(basis_, {column, rows_.count}))
      stop_at(error->first, fmt::format("under --family {}, the response {} must be {}", basis_.spec().family,
                                        basis_.responses()[k], error->second));
  }
}

void RowReader::check_follow_up() {
  const FollowUp& follow_up = basis_.follow_up().value();
  const Columns responses = rows_.values.last(basis_.responses().size());
  for (std::size_t r = 0; r < rows_.count; ++r) {
    if (const std::string fault = follow_up.fault(follow_up.row(responses, r)); !fault.empty())
      stop_at(r, fault);
  }
}

void RowReader::count_fractional_weights() {
  const auto is_whole = [](double value) { return std::abs(value - std::round(value)) <= 1e-9 * value; };
  const bool is_rate = !basis_.classes() && !basis_.follow_up() && !kind_->has_binary_response(basis_.spec());
  for (std::size_t r = 0; r < rows_.count; ++r) {
    // A rate may be weighted by its exposure.
    const double weight = rows_.weights[r];
    fractional_rows_ += is_whole(weight) || (is_rate && is_whole(weight * rows_.values.back()[r])) ? 0 : 1;
  }
}

void RowReader::check_finite() {
  const auto check = [&](std::size_t output, bool responds, const std::string& name) {
    if (responds ? purpose_ == Purpose::compare : solves_) return;
    const double* const column = rows_.values[output];
    // The readers have checked their own columns.
    if (!rows_.variables.empty() && std::less_equal()(rows_.variables.front(), column) &&
        std::less_equal()(column, rows_.variables.back()))
      return;
    if (readers::all_finite({column, rows_.count})) return;
    for (std::size_t r = 0; r < rows_.count; ++r) {
      if (std::isfinite(column[r]) || (responds && rows_.weights != nullptr && rows_.weights[r] == 0))
        continue;
      stop_at(r, fmt::format("{} is infinite or does not exist here; mend the row or the formula", name));
    }
  };
  std::size_t output = 0;
  for (const Block& block : basis_.blocks()) {
    for (std::size_t inner = 0; inner < block.width; ++inner)
      check(output++, false, basis_.has_parameters() && !block.is_input ? block.written : block.label);
  }
  for (std::size_t k = 0; output < rows_.values.size(); ++k) check(output++, true, basis_.responses()[k]);
}

}  // namespace fedric
