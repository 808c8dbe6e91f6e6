#include <algorithm>

#include "api/calls.h"
#include "api/pool.h"
#include "api/state.h"
#include "model/solve.h"
#include "node/sources/array_source.h"
#include "support/text.h"

// The calls of a Regression that take shards and flags.
namespace fedric {
namespace {

using detail::RegressionState;

detail::Pooled run_alone(const detail::PoolCall& call) {
  return detail::pool(call, [](double) { return std::move(memory_transports(1).front()); });
}

Model solved(const Regression& regression) {
  RegressionState state = RegressionState::of(regression);
  state.solve();
  return std::move(state.model);
}

}  // namespace

Regression::Shard::Shard(const std::string& path, const Flags& flags)
    : parts_(std::make_shared<const Parts>(Parts{path, "", flags})) {}

Regression::Shard::Shard(const std::string& name, const std::vector<std::string>& columns, Matrix values,
                         const Labels& labels, const Flags& flags) {
  if (name.empty()) refuse("a site needs a name");
  if (values.cols() != std::ssize(columns)) {
    refuse_about({.site = name}, "site {}: there are {} for {}", printable(name),
                 counted(columns.size(), "name"), counted(values.cols(), "column"));
  }
  for (const auto& [column, levels] : labels) {
    if (std::ranges::count(columns, column) == 0)
      refuse_about({.column = column, .site = name}, "site {}: there are labels for '{}', but no such column",
                   printable(name), column);
  }
  const auto owned = std::make_shared<const Matrix>(std::move(values));
  Arrays arrays{.rows = static_cast<std::size_t>(owned->rows()), .owner = owned};
  for (const std::string& column : columns) {
    const auto own = labels.find(column);
    arrays.columns.push_back({column, owned->col(std::ssize(arrays.columns)).data(),
                              own != labels.end() ? std::optional(own->second) : std::nullopt});
  }
  parts_ = std::make_shared<const Parts>(Parts{name, name, flags, array_source(std::move(arrays))});
}

Regression::Shard::Shard(const Regression& model, const Flags& flags)
    : parts_(std::make_shared<const Parts>(
          Parts{"model", "", flags, model_source({model.state_, &model.state_->model})})) {}

Regression Regression::train(const std::vector<Shard>& shards, const std::string& formula,
                             const Flags& flags) {
  return *run_alone({"train", shards, flags, formula}).model;
}

void Regression::add(const std::vector<Shard>& shards, const Flags& flags) {
  *this = *run_alone({"add", shards, flags, "", this}).model;
}

void Regression::forget(const std::vector<Shard>& shards, const Flags& flags) {
  *this = *run_alone({"forget", shards, flags, "", this}).model;
}

void Regression::reweight(const std::vector<Shard>& shards, const Flags& flags) {
  *this = *run_alone({"reweight", shards, flags, "", this}).model;
}

Frame Regression::validate(const std::vector<Shard>& shards, const Flags& flags) const {
  return *run_alone({"validate", shards, flags, "", this}).frame;
}

Frame Regression::describe(const std::vector<Shard>& shards, const Flags& flags) {
  return *run_alone({"describe", shards, flags}).frame;
}

Frame Regression::predict(const Shard& rows, const Flags& flags) const {
  Activity activity;
  api::FrameMaker frame;
  return frame.finish(fedric::predict(solved(*this), api::rows_request(rows, api::call_of("predict", flags)),
                                      activity, frame.sink()));
}

Frame Regression::invert(const Shard& rows, const Flags& flags) const {
  const Call call = api::call_of("invert", flags);
  Activity activity;
  api::FrameMaker frame;
  return frame.finish(fedric::invert(solved(*this), api::rows_request(rows, call),
                                     call.options.required("for"), input_range(call.options), activity,
                                     frame.sink()));
}

Frame Regression::anova(const Flags& flags) const {
  const Model model = solved(*this);
  const std::vector<NestedTest> tests = fedric::anova(model, api::call_of("anova", flags).options);
  Frame frame{{"df", "sum_sq", "statistic", "p"}, {}, Matrix(tests.size(), 4), model_warnings(model)};
  for (const NestedTest& test : tests) {
    frame.values.row(std::ssize(frame.rows)) << test.df, test.squares, test.statistic, test.p;
    frame.rows.push_back(model.estimates.responses.size() > 1 ? test.response + '~' + test.term : test.term);
  }
  return frame;
}

std::string Regression::function(const Flags& flags) const {
  return exported_function(solved(*this), api::call_of("export", flags).options);
}

Frame Regression::path(const Flags& flags) const {
  const PathRequest request = path_request(api::call_of("path", flags).options);
  if (state_->custom) refuse("a custom penalty has no path; tune it away first");
  api::FrameMaker frame;
  return frame.finish(penalty_path(solved(*this), request, frame.sink()));
}

}  // namespace fedric
