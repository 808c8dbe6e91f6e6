#include "node/predict.h"

#include <algorithm>
#include <cmath>

#include "core/refuse.h"
#include "core/text.h"
#include "node/design_row.h"
#include "report/csv.h"
#include "report/distributions.h"
#include "store/solve.h"

namespace fedric {
namespace {

/// The numbers on one line of the output.
class Predictor {
 public:
  Predictor(const Model& model, std::optional<double> interval) : estimates_(model.estimates) {
    for (const ResponseEstimate& response : estimates_.responses) {
      header_.push_back(response.name);
      thetas_.push_back(response.theta());
    }
    if (!interval) return;
    if (model.tuning.convex())
      refuse("no interval is valid under --penalty {}; leave out --interval", model.tuning.penalty);
    const Problem problem = model_problem(model).problem;
    if (std::isnan(estimates_.responses.front().residual_sd)) {
      refuse("the model has no residual degrees of freedom, so it gives no intervals; leave out --interval");
    }
    factor_.emplace(problem.gram, problem.ridge, problem.noise);
    quantile_ = student_quantile(*interval, problem.rows - estimates_.df);
    for (const ResponseEstimate& response : estimates_.responses) {
      for (const char* end : {"_conf_lower", "_conf_upper", "_pred_lower", "_pred_upper"})
        header_.push_back(response.name + end);
    }
  }

  const std::vector<std::string>& header() const { return header_; }

  const std::vector<double>& at(std::span<const double> phi) {
    phi_.resize(phi.size());
    std::ranges::copy(phi, phi_.hi.begin());
    line_.clear();
    for (const WideVector& theta : thetas_) line_.push_back(dot(phi_.view(), theta.view(), phi.size()).hi);
    if (!factor_) return line_;
    const double leverage = factor_->inverse_form(phi_);
    for (std::size_t k = 0; k < thetas_.size(); ++k) {
      for (const double variance : {leverage, 1 + leverage}) {
        const double half = quantile_ * estimates_.responses[k].residual_sd * std::sqrt(variance);
        line_.insert(line_.end(), {line_[k] - half, line_[k] + half});
      }
    }
    return line_;
  }

 private:
  const Estimates& estimates_;
  std::vector<std::string> header_;
  std::vector<WideVector> thetas_;
  std::optional<Cholesky> factor_;
  double quantile_ = 0;
  WideVector phi_;
  std::vector<double> line_;
};

[[noreturn]] void refuse_level(const Model& model, const RowReader& reader, const Rows& rows, std::size_t row,
                               std::size_t variable) {
  const std::string& column = model.basis.variables()[variable].name;
  const std::string& label =
      reader.levels(variable)[static_cast<std::size_t>(rows.variables[variable][row])].label;
  std::vector<std::string> known;
  if (const auto levels = model.levels.find(column); levels != model.levels.end()) {
    for (const auto& [key, level] : levels->second) known.push_back(level.label);
  }
  refuse("{}: the model has never seen the level '{}' of '{}'{}", reader.locate(row), label, column,
         suggestion(label, known));
}

}  // namespace

std::vector<std::string> predict(const Model& model, Table& table, const PredictOptions& options,
                                 Activity& activity, const std::function<void(std::string_view)>& write) {
  Predictor predictor(model, options.interval);
  const Layout layout = model.layout();
  const Measure measure{.linear_operator = options.linear_operator};
  RowReader::select(table, model.basis, measure, RowReader::Purpose::predict);
  RowReader reader(table, model.basis, measure, RowReader::Purpose::predict, options.file);
  DesignRow design(layout, reader);

  const std::vector<double> unknown(predictor.header().size(), no_value);
  std::string text = csv_header(predictor.header());
  while (const Rows* rows = reader.next()) {
    for (std::size_t line = 0, row = 0; line < reader.batch_rows(); ++line) {
      if (row == rows->count || reader.position(row) != line) {
        append_csv_line(text, unknown);
        continue;
      }
      if (const auto variable = design.load(*rows, row)) refuse_level(model, reader, *rows, row, *variable);
      append_csv_line(text, predictor.at(design.phi()));
      ++row;
    }
    activity.tick(reader.batch_rows());
    write(text);
    text.clear();
  }
  write(text);

  std::vector<std::string> notes = table.notes();
  if (reader.dropped() > 0) {
    notes.push_back(fmt::format("NA stands for {} with a missing value",
                                counted(static_cast<std::size_t>(reader.dropped()), "row")));
  }
  if (std::ranges::any_of(model.estimates.responses.front().coef,
                          [](double value) { return std::isnan(value); })) {
    notes.emplace_back(
        "aliased terms count as zero, which misleads for rows unlike those that the model learned");
  }
  if (options.interval && model.estimates.has_ridge()) {
    notes.emplace_back(
        "under a ridge these are credible intervals: they take the penalty as a Gaussian prior");
  }
  return notes;
}

}  // namespace fedric
