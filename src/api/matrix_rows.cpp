#include "api/matrix_rows.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "core/refuse.h"
#include "core/size_limits.h"
#include "core/text.h"
#include "node/readers/numbers.h"

namespace fedric::api {
namespace {

/// Appends each column that the model reads for `purpose`, unless it is there already.
void append_names(std::vector<std::string>& names, const Model& model, RowReader::Purpose purpose) {
  for (const Variable& variable : RowReader::variables(model.basis, {model.linear_operator}, purpose)) {
    if (std::ranges::count(names, variable.name) == 0) names.push_back(variable.name);
  }
}

bool is_categorical(const Model& model, const std::string& column) {
  return std::ranges::count(model.basis.variables(), Variable{column, Role::level}) > 0;
}

/// As in a file, "1.0" and "1" are one level.
std::string level_text(std::string_view label) {
  const std::optional<double> number = readers::read_number(label).point;
  const bool plain = number && std::abs(*number) < 0x1p53 && label.find(',') == label.npos;
  return plain ? number_text(*number + 0.0) : std::string(label);
}

}  // namespace

std::vector<std::string> input_names(const Model& model) {
  std::vector<std::string> names;
  append_names(names, model, RowReader::Purpose::predict);
  return names;
}

std::vector<std::string> output_names(const Model& model) {
  std::vector<std::string> names = input_names(model);
  const std::ptrdiff_t inputs = std::ssize(names);
  append_names(names, model, RowReader::Purpose::learn);
  names.erase(names.begin(), names.begin() + inputs);
  return names;
}

MatrixRows::MatrixRows(const Model& model, const MatrixView& x, const Labels& labels)
    : model_(model), labels_(labels), rows_(x.rows()) {
  for (const auto& [column, levels] : labels) {
    if (!is_categorical(model, column))
      refuse("there are labels for '{}', which is not a categorical column of the model", column);
  }
  append("x", input_names(model), x);
}

void MatrixRows::append(const std::string& what, const std::vector<std::string>& names,
                        const MatrixView& values) {
  if (values.cols() != std::ssize(names)) {
    refuse("{} has {}, but the model needs {}: {}", what, counted(values.cols(), "column"), names.size(),
           join(names));
  }
  if (values.rows() != rows_) refuse("{} has {}, but x has {}", what, counted(values.rows(), "row"), rows_);
  for (Eigen::Index j = 0; j < values.cols(); ++j) {
    const double* const column = values.col(j).data();
    for (Eigen::Index i = 0; i < rows_; ++i) {
      if (std::isfinite(column[i])) continue;
      refuse("{}({}, {}), in column '{}', is {}; mend the value or leave its row out", what, i, j, names[j],
             column[i]);
    }
    columns_.push_back({{names[j], Role::number}, column});
    columns_.push_back({{names[j], Role::time}, column});
    if (!is_categorical(model_, names[j])) continue;
    const Coded& coded = coded_.emplace_back(encode(names[j], column));
    columns_.push_back({{names[j], Role::level}, coded.codes.data(), &coded.levels});
  }
}

MatrixRows::Coded MatrixRows::encode(const std::string& column, const double* values) const {
  const auto labels = labels_.find(column);
  if (labels == labels_.end() && std::ranges::count(model_.basis.spec().text_columns, column) > 0)
    refuse("the levels of '{}' are text; name them in the labels", column);
  const auto label_of = [&](double value) {
    if (labels == labels_.end()) return number_text(value + 0.0);
    if (value < 0 || value >= static_cast<double>(labels->second.size()) || value != std::floor(value)) {
      refuse("column '{}' holds {}, which is not an index into its {}", column, value,
             counted(labels->second.size(), "label"));
    }
    const std::string_view label = trim(labels->second[static_cast<std::size_t>(value)]);
    if (label.empty() || label.size() > limits::name_bytes)
      refuse("label {} of '{}' must have from 1 to {} bytes", value, column, limits::name_bytes);
    return level_text(label);
  };

  Coded coded;
  std::map<double, double> codes;
  for (const double value : std::span(values, rows_)) {
    const auto [code, is_new] = codes.try_emplace(value, static_cast<double>(codes.size()));
    if (codes.size() > limits::levels)
      refuse("column '{}' has more than {} levels, which is the limit", column, limits::levels);
    if (is_new) coded.levels.push_back(label_of(value));
    coded.codes.push_back(code->second);
  }
  return coded;
}

std::unique_ptr<Table> MatrixRows::table() const {
  std::vector<std::size_t> all(rows_);
  std::iota(all.begin(), all.end(), 0);
  return memory_table(name, columns_, std::move(all));
}

void MatrixRows::for_each(const Layout& layout, const Measure& measure, RowReader::Purpose purpose,
                          const std::function<void(Eigen::Index row, const DesignRow&)>& visit) const {
  const std::unique_ptr<Table> source = table();
  RowReader::select(*source, model_.basis, measure, purpose);
  RowReader reader(*source, model_.basis, measure, purpose, name);
  DesignRow design(layout, reader);
  Eigen::Index index = 0;
  while (const Rows* rows = reader.next()) {
    for (std::size_t row = 0; row < rows->count; ++row) {
      if (const auto variable = design.load(*rows, row)) {
        const auto code = static_cast<std::size_t>(rows->variables[*variable][row]);
        refuse("row {} of x has the level '{}' of '{}', which the model has never seen", index,
               reader.levels(*variable)[code].label, model_.basis.variables()[*variable].name);
      }
      visit(index++, design);
    }
  }
}

}  // namespace fedric::api
