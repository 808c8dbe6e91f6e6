#pragma once

#include "model/fields.h"
#include "node/options.h"

namespace fedric {

/// All that a site must know to approve a plan. An invitation holds it, so its records may only gain members
/// at their end (see Field).
struct PlanDescription {
  struct Analysis {
    /// Its own, and that of the earlier analysis whose model it uses, if any.
    std::string name, model;
    JobDescription job;
    /// Its condition selects among the rows of the population.
    RowSpec row_spec;

    /// True if it only counts the flow of rows.
    bool is_flow() const;
  };

  std::string title;
  bool asks_pooled = false;
  Eligibility population;
  DeclaredLevels levels;
  /// Those that ask anything of the sites. The first counts the flow of rows into the population.
  std::vector<Analysis> analyses;

  /// Why an analysis stays under the site rules though the plan asks for pooled ones; or "" if it does not.
  std::string why_not_pooled(const Analysis& analysis) const;
  PlanPart part(std::size_t index) const;
  /// Its row options, with the population in their condition.
  RowSpec row_spec(const Analysis& analysis) const;
  /// The columns that it names, in its formula and in those.
  std::vector<std::string> columns(const Analysis& analysis) const;
};

/// A job as an analysis of a plan.
JobDescription within_plan(JobDescription job, const PlanPart& part);

void visit_fields(Is<PlanDescription::Analysis> auto& m, auto&& f) {
  visit_each(f, m.name, m.model, m.job, m.row_spec);
}
void visit_fields(Is<PlanDescription> auto& m, auto&& f) {
  visit_each(f, m.title, m.asks_pooled, m.population, m.levels, m.analyses);
}

}  // namespace fedric
