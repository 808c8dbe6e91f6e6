#include "api/matrices.h"

#include <algorithm>
#include <cmath>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "support/text.h"

namespace fedric::api {
namespace {

/// Appends each column that the model reads for `output`, unless it is there already.
void append_names(std::vector<std::string>& names, const Model& model, Evaluator::Output output) {
  const Evaluator evaluator(model.basis, model.linear_operator, output);
  for (const std::string& name : underlying_names(evaluator.variables())) {
    if (std::ranges::count(names, name) == 0) names.push_back(name);
  }
}

/// `what` names the matrix in messages.
void append(Arrays& arrays, const Model& model, const Labels& labels, const std::string& what,
            const std::vector<std::string>& names, const MatrixView& values) {
  if (values.cols() != std::ssize(names)) {
    refuse("{} has {}, but the model needs {}: {}", what, counted(values.cols(), "column"), names.size(),
           join(names));
  }
  if (static_cast<std::size_t>(values.rows()) != arrays.rows)
    refuse("{} has {}, but x has {}", what, counted(values.rows(), "row"), arrays.rows);
  for (Eigen::Index j = 0; j < values.cols(); ++j) {
    const std::string& name = names[j];
    for (Eigen::Index i = 0; i < values.rows(); ++i) {
      if (std::isfinite(values(i, j))) continue;
      refuse_about({.line = i + 1, .is_row = true, .column = name},
                   "{}({}, {}), in column '{}', is {}; mend the value or leave its row out", what, i, j, name,
                   values(i, j));
    }
    const auto own = labels.find(name);
    if (own == labels.end() && std::ranges::count(model.basis.spec().text_columns, name) > 0)
      refuse_about({.column = name}, "the levels of '{}' are text; name them in the labels", name);
    arrays.columns.push_back(
        {name, values.col(j).data(), own != labels.end() ? std::optional(own->second) : std::nullopt});
  }
}

/// The name under which the ledger knows the row weights, and the command line looks for them.
std::string weight_column(const Model& model) {
  const std::vector<std::string> taken = model.basis.column_names();
  std::string name = model.weight_column.empty() ? "weight" : model.weight_column;
  while (std::ranges::count(taken, name) > 0) name += '_';
  return name;
}

Covariance covariance_of(const MatrixView& x, const MatrixView& y, const Matrix& covariance) {
  if (covariance.rows() != x.rows() || covariance.cols() != x.rows()) {
    refuse("the covariance is {} by {}, but there are {}", covariance.rows(), covariance.cols(),
           counted(x.rows(), "row"));
  }
  Matrix all(x.rows(), x.cols() + y.cols() + covariance.cols());
  all << x, y, covariance;
  return {{covariance.data(), covariance.data() + covariance.size()},
          observation_hash({all.data(), static_cast<std::size_t>(all.size())})};
}

}  // namespace

std::vector<std::string> input_names(const Model& model) {
  std::vector<std::string> names;
  append_names(names, model, Evaluator::Output::terms);
  return names;
}

std::vector<std::string> output_names(const Model& model) {
  std::vector<std::string> names = input_names(model);
  const std::ptrdiff_t inputs = std::ssize(names);
  append_names(names, model, Evaluator::Output::terms_and_responses);
  names.erase(names.begin(), names.begin() + inputs);
  return names;
}

Arrays input_arrays(const Model& model, const MatrixView& x, const Labels& labels) {
  for (const auto& [column, levels] : labels) {
    if (std::ranges::count(underlying_columns(model.basis.variables()), Variable{column, Role::level}) == 0)
      refuse("there are labels for '{}', which is not a categorical column of the model", column);
  }
  Arrays arrays{.rows = static_cast<std::size_t>(x.rows())};
  append(arrays, model, labels, "x", input_names(model), x);
  return arrays;
}

Call::Rows site_of_matrices(const Model& model, const std::string& site, const MatrixView& x,
                            const MatrixView& y, const RowOptions& options) {
  if (site.empty() || printable(site) != site) refuse("a site needs a name, of printable UTF-8");
  const bool weighted = options.weights.size() > 0, correlated = options.covariance.size() > 0;
  if (weighted && correlated) refuse("give the rows weights or a covariance, not both");
  const std::string weights = weighted ? weight_column(model) : "";
  Arrays arrays = input_arrays(model, x, options.labels);
  append(arrays, model, options.labels, "y", output_names(model), y);
  if (weighted) append(arrays, model, {}, "weights", {weights}, options.weights);
  if (arrays.rows == 0 || (weighted && (options.weights.array() == 0).all()))
    refuse("there are no rows{}", weighted ? " of positive weight" : "");
  if (correlated) arrays.covariance = covariance_of(x, y, options.covariance);
  return {site, site, {{"weight-column", weights}, {"where", ""}}, array_source(std::move(arrays))};
}

}  // namespace fedric::api
