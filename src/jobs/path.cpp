#include "jobs/path.h"

#include <utility>

#include "core/convex/convex.h"
#include "model/statistics/path.h"

namespace fedric {
namespace {

std::vector<std::string> header(const Model& model, const std::string& first) {
  std::vector<std::string> names{first, "fit", "penalty", "df", "gcv"};
  const std::vector<std::string> responses = model.responses();
  for (const std::string& response : responses) {
    for (const std::string& term : model.estimates.terms)
      names.push_back(responses.size() > 1 ? fmt::format("{}~{}", response, term) : term);
  }
  return names;
}

}  // namespace

std::vector<Warning> penalty_path(const Model& model, const PathRequest& request, const LineSink& sink) {
  if (model.tuning.penalty == "custom") refuse("a custom penalty has no path; tune it away first");
  if (request.points < 2 && request.from != request.to)
    refuse("--points must be at least 2, unless --from and --to are equal");
  const bool has_one = model.tuning.is_convex() && has_strength({.name = model.tuning.penalty});
  const bool over_strength = request.over ? request.over == PathRequest::Over::strength : has_one;
  if (over_strength && !has_one)
    refuse("the model has no penalty with a strength; set one with tune --penalty");
  bool started = false;
  const auto visit = [&](const PathPoint& point) {
    if (!std::exchange(started, true)) sink.header(header(model, over_strength ? "strength" : "ridge"));
    std::vector<double> line{point.ridge, point.fit, point.penalty, point.df, point.gcv};
    for (const std::vector<double>& coef : point.coef) line.insert(line.end(), coef.begin(), coef.end());
    sink.lines(line);
  };
  (over_strength ? follow_strength : follow_ridge)(
      model, log_spaced(request.from, request.to, request.points), visit);
  if (over_strength || !model.tuning.has_other_penalty()) return {};
  return {{Warning::estimates, "this is the path of the ridge alone, without the model's other penalty"}};
}

}  // namespace fedric
