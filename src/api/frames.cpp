#include "api/frames.h"
#include "model/kind/kind.h"
#include "model/statistics/comparison_points.h"

namespace fedric::api {
namespace {

/// From a value for each column of each row in turn.
void fill(Frame& frame, const std::vector<double>& values) {
  frame.values =
      Matrix::Map(values.data(), std::ssize(frame.columns), std::ssize(values) / std::ssize(frame.columns))
          .transpose();
}

Frame frame_of(const std::vector<Score>& scores, const Model& model) {
  const std::vector<std::string> responses = model.responses();
  const std::vector<ScoreFacts::Column> columns = model.kind().score_facts(model).columns;
  const bool has_bias = std::ranges::count(columns, "bias", &ScoreFacts::Column::key) > 0;
  Frame frame;
  std::vector<double> values;
  for (const Score& score : scores) {
    frame.rows.push_back(score.name);
    frame.columns.clear();
    const auto add = [&](const std::string& column, double value) {
      frame.columns.push_back(column);
      values.push_back(value);
    };
    add("rows", static_cast<double>(score.rows));
    for (std::size_t k = 0; k < responses.size(); ++k) {
      add(responses[k] + "_rmse", score.rmse[k]);
      add(responses[k] + "_held_out_rmse", score.held_out_rmse[k]);
    }
    for (std::size_t k = 0; k < responses.size() && has_bias; ++k) {
      add(responses[k] + "_bias", score.bias[k]);
      add(responses[k] + "_offset", score.offset[k]);
      add(responses[k] + "_offset_stderr", score.offset_error[k]);
      add(responses[k] + "_offset_p", score.offset_p[k]);
    }
    for (const ScoreFacts::Column& column : columns) {
      if (!column.is_by_response()) add(column.key, column.of(score, 0));
    }
    // The columns above keep their places from one release to the next.
    for (std::size_t k = 0; k < responses.size(); ++k) {
      for (const ScoreFacts::Column& column : columns) {
        const std::string name = responses[k] + '_' + column.key;
        if (column.is_by_response() && std::ranges::count(frame.columns, name) == 0)
          add(name, column.of(score, k));
      }
    }
  }
  fill(frame, values);
  return frame;
}

Frame frame_of(const Cohort& cohort) {
  std::vector<Cohort::Group> groups = cohort.groups;
  groups.insert(groups.begin(), cohort.all);
  Frame frame;
  for (const Cohort::Group& group : groups) {
    for (const char* name : {"count", "missing", "mean", "sd"})
      frame.columns.push_back(group.name.empty() ? name : group.name + '_' + name);
  }
  // The columns above keep their places from one release to the next.
  for (const Cohort::Group& group : std::span(groups).first(cohort.has_quartiles ? groups.size() : 0)) {
    for (const char* name : {"q1", "median", "q3"})
      frame.columns.push_back(group.name.empty() ? name : group.name + '_' + name);
  }
  if (!cohort.differences.empty()) frame.columns.emplace_back("smd");
  if (!cohort.unweighted_differences.empty()) frame.columns.emplace_back("unweighted_smd");
  std::vector<double> values;
  for (std::size_t v = 0; v < cohort.all.columns.size(); ++v) {
    const Cohort::Column& all = cohort.all.columns[v];
    frame.rows.push_back(all.name);
    for (const Cohort::Group& group : groups) {
      const Cohort::Column& column = group.columns[v];
      values.insert(values.end(), {column.count, column.missing, column.mean, column.deviation});
    }
    for (const Cohort::Group& group : std::span(groups).first(cohort.has_quartiles ? groups.size() : 0))
      std::ranges::copy(group.columns[v].quartiles, std::back_inserter(values));
    for (const std::vector<double>* differences : {&cohort.differences, &cohort.unweighted_differences}) {
      if (!differences->empty()) values.push_back((*differences)[v]);
    }
    for (std::size_t k = 0; k < all.levels.size(); ++k) {
      frame.rows.push_back(all.name + '[' + all.levels[k].label + ']');
      for (const Cohort::Group& group : groups)
        values.insert(values.end(), {group.columns[v].levels[k].weight, no_value, no_value, no_value});
      values.resize(frame.rows.size() * frame.columns.size(), no_value);
    }
  }
  fill(frame, values);
  return frame;
}

/// A row for each curve and time.
Frame frame_of(const SurvivalCurves& found) {
  Frame frame{{"time", "at_risk", "events", "censored", "survival", "stderr", "lower", "upper"}};
  std::vector<double> values;
  for (const SurvivalCurves::Curve& curve : found.curves) {
    for (std::size_t k = 0; k < found.times.size(); ++k) {
      frame.rows.push_back(curve.name);
      values.insert(values.end(), {found.times[k], curve.at_risk[k], curve.events[k], curve.censored[k],
                                   curve.survival[k], curve.error[k], curve.lower[k], curve.upper[k]});
    }
  }
  fill(frame, values);
  return frame;
}

Frame frame_of(const Result::Tests& tests, const Model& model) {
  Frame frame{{"df", "sum_sq", "statistic", "p"}};
  std::vector<double> values;
  const bool names_responses = tested_responses(model).size() > 1;
  for (const NestedTest& test : tests.tests) {
    frame.rows.push_back(names_responses ? test.response + '~' + test.term : test.term);
    values.insert(values.end(), {test.df, test.squares, test.statistic, test.p});
  }
  fill(frame, values);
  return frame;
}

}  // namespace

std::optional<Frame> frame_of(const Result& result) {
  if (const auto* validation = std::get_if<Validation>(&result.found))
    return frame_of(validation->scores, result.model());
  if (const auto* tests = std::get_if<Result::Tests>(&result.found)) return frame_of(*tests, result.model());
  if (const auto* cohort = std::get_if<Cohort>(&result.found)) return frame_of(*cohort);
  if (const auto* curves = std::get_if<SurvivalCurves>(&result.found)) return frame_of(*curves);
  if (const auto* limits = std::get_if<DetectionLimits>(&result.found))
    return frame_of(
        {"critical_reading", "critical_value", "detection", "quantification"},
        {limits->critical_reading, limits->critical_value, limits->detection, limits->quantification});
  return std::nullopt;
}

Frame frame_of(const Comparison& comparison, const Model& model,
               std::map<std::size_t, std::vector<std::string>>& texts) {
  Frame frame{ComparisonPoint::column_names()};
  std::vector<double> values;
  for (const ComparisonPoint& point : comparison_points(comparison, model)) {
    for (std::size_t k = 0; k < point.texts.size(); ++k) texts[k].push_back(point.texts[k]);
    values.resize(values.size() + point.texts.size(), no_value);
    values.insert(values.end(), point.numbers.begin(), point.numbers.end());
  }
  fill(frame, values);
  return frame;
}

Frame frame_of(const std::vector<std::string>& columns, const std::vector<double>& values) {
  Frame frame{columns};
  fill(frame, values);
  return frame;
}

}  // namespace fedric::api
