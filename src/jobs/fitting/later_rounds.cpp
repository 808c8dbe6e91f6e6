#include "jobs/fitting/later_rounds.h"

#include <algorithm>
#include <set>

#include "jobs/fitting/groups.h"
#include "jobs/fitting/newton.h"
#include "jobs/fitting/random_intercept.h"
#include "model/solve.h"
#include "model/statistics/inference.h"
#include "node/passes/fitting/group_pass.h"
#include "node/passes/fitting/newton_pass.h"
#include "node/passes/fitting/sandwich_pass.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

void check_penalties(const Model& model, const Method& method) {
  const Tuning& tuning = model.tuning;
  const bool has_ridge = tuning.auto_ridge || std::ranges::any_of(plain_problem(model).problem.ridge,
                                                                  [](double gamma) { return gamma > 0; });
  if (model.is_generalised() && (tuning.convex() || tuning.auto_ridge))
    refuse("--family takes a --ridge that is given, but neither --ridge auto nor --penalty");
  if (model.basis.has_random_intercept() && (tuning.convex() || has_ridge))
    refuse("a random intercept goes with no --ridge or --penalty");
  if (!method.errors.empty() && (tuning.convex() || has_ridge || model.classifies()))
    refuse(
        "robust errors are not valid under a penalty or for a classifier; leave out --errors and --cluster");
}

void fill_sandwich(Model& model, const Round& round, const std::string& type, const CensusPass& census) {
  solve(model);
  const Layout layout = model.layout();
  const Problem problem = model_problem(model).problem;
  const double df = residual_df(model), rows = df + model.estimates.df;
  if (!(df > 0)) refuse("the model has no residual degrees of freedom, so it has no robust errors");
  SandwichPass pass{.power = static_cast<std::uint8_t>(type == "hc2"   ? 1
                                                       : type == "hc3" ? 2
                                                                       : 0),
                    .census = census};
  merge_levels(pass.levels, model.levels, 0);
  if (pass.power > 0) {
    pass.information = Segment::from(problem.gram.packed().view(), problem.terms()).packed();
    pass.roundoff = problem.roundoff;
  }
  const bool clustered = model.basis.group().has_value();
  Robust robust{type};
  const Fit fit(problem);
  for (; pass.response < problem.responses(); ++pass.response) {
    pass.theta = fit.theta(pass.response);
    const Sums total = round(PassRequest::of(pass), {true, clustered ? 1 + pass.census.value_count() : 0});
    ++model.later_rounds;
    double factor = type == "hc1" ? (clustered ? rows - 1 : rows) / df : 1;
    if (clustered) {
      check_census(std::exchange(pass.census, {}), total.values.view(1), model.basis);
      robust.clusters = total.values.hi[0];
      if (robust.clusters < 2)
        refuse("clustered errors need two clusters or more, but '{}' has one", model.basis.spec().cluster);
      factor *= robust.clusters / (robust.clusters - 1);
    }
    robust.meats
        .emplace_back(total.segment.arranged(layout.keys())
                          .gather(std::span(layout.model_columns()).first(problem.terms())))
        .scale(factor);
  }
  model.robust = std::move(robust);
}

}  // namespace

std::vector<std::string> later_passes(const BasisSpec& spec, const Method& method) {
  std::vector<std::string> passes;
  if (!spec.family.empty()) passes.emplace_back(NewtonPass::kind);
  if (!formula_needs(spec.formula).group.empty()) passes.emplace_back(GroupPass::kind);
  if (!method.errors.empty()) passes.emplace_back(SandwichPass::kind);
  return passes;
}

LaterRounds::LaterRounds(Federation& federation, const BasisSpec& spec, const Method& method)
    : federation_(federation),
      method_(method),
      group_(formula_needs(spec.formula).group),
      passes_(later_passes(spec, method)) {
  if (method.ml && group_.empty())
    refuse("--ml is for a formula with a random intercept, such as (1 | site)");
  if (!method.errors.empty() && !group_.empty())
    refuse("a random intercept has errors of its own; leave out --errors and --cluster");
  if (!spec.cluster.empty() && (method.errors == "hc2" || method.errors == "hc3"))
    refuse("--cluster goes with --errors hc0 or hc1");
  if (!passes_.empty() && federation.options().integrator.method != Integrator::exact)
    refuse("--family, robust errors and a random intercept need --integrator exact");
  if (!spec.cluster.empty() && !method.errors.empty()) group_ = spec.cluster;
  if (!group_.empty() && !method.groups_within_sites && !federation.is_study())
    passes_.emplace_back(CensusPass::kind);
  if (federation.is_study()) check_members();
}

bool LaterRounds::needs_census() const {
  const std::vector<Member*> members = federation_.members();
  const auto has_column = [](const Member* member) { return member->survey.has_site_column; };
  return !group_.empty() && !method_.groups_within_sites && members.size() > 1 &&
         (group_ != site_column || std::ranges::any_of(members, has_column));
}

void LaterRounds::check_members() const {
  for (const Member* member : passes_.empty() ? std::vector<Member*>() : federation_.members()) {
    const std::string& name = member->shard.name;
    if (member->survey.model_shard)
      refuse_about(
          {.site = name},
          "site {}: --family, robust errors and a random intercept need rows, which a model does not have",
          name);
    if (member->request.weight == 0)
      refuse_about({.site = name},
                   "site {}: this model cannot be reweighted later, so leave out a site of weight 0", name);
    if (needs_census() && (federation_.is_study() || member->survey.rules)) {
      refuse(
          "a group must lie within one site, and under the disclosure rules the sites cannot compare their "
          "values of '{}'. If none is at "
          "two sites, say so with --groups-within-sites",
          group_);
    }
  }
}

void LaterRounds::run(Model& model, const Notify& notify) const {
  if (passes_.empty()) return;
  check_penalties(model, method_);
  std::set<std::string> told;
  const auto pass_on = [&](const Notify& tell) {
    for (const Member* member : federation_.members()) {
      for (const std::string& note : member->report.notes) {
        if (const std::string text = "site " + member->shard.name + ": " + note; told.insert(text).second)
          tell(text);
      }
    }
  };
  pass_on([](const std::string&) {});
  const Round round = [&](const PassRequest& pass, const SumShape& shape) {
    Sums total = federation_.run_and_sum(model.basis, pass, shape, model.levels);
    pass_on(notify);
    return total;
  };

  const CensusPass census = needs_census() ? count_groups(federation_, model.basis) : CensusPass();
  if (model.basis.has_random_intercept()) fit_random_intercept(model, round, method_.ml, census);
  if (model.is_generalised()) {
    // A study resumes from its letters.
    NewtonOptions options{
        .start = method_.start.get(),
        .thorough = !method_.errors.empty(),
        .checkpoint_folder = federation_.is_study() ? "" : federation_.options().node.checkpoint_folder,
        .on_resume = [&](std::size_t done) {
          notify("resumed from its checkpoint, with " + counted(done + 1, "round") + " done");
        }};
    if (model.tuning.max_iterations != Tuning().max_iterations)
      options.most_rounds = model.tuning.max_iterations;
    fit_family(model, round, options);
  }
  if (!method_.errors.empty()) fill_sandwich(model, round, method_.errors, census);
}

}  // namespace fedric
