#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "support/fields.h"

namespace fedric {

/// The population of a plan: the rows where a condition holds that have a value in each of some columns.
struct Eligibility {
  /// In canonical form, or "".
  std::string where;
  std::vector<std::string> complete;

  /// The condition that selects those of its rows where `within` holds too; "" for all the rows.
  std::string condition(const std::string& within = "") const;
};

/// By column: the labels of all the levels that it may have.
using DeclaredLevels = std::map<std::string, std::vector<std::string>>;

/// What a job that is an analysis of a plan tells each site about that plan.
struct PlanPart {
  /// A digest of the whole plan, and the name of this analysis.
  std::string plan, name;
  /// Its place among the analyses.
  std::uint32_t index = 0;
  Eligibility population;
  DeclaredLevels levels;
  /// Whether the plan asks for pooled rules, and whether this analysis is judged by them.
  bool asks_pooled = false, is_pooled = false;
  /// True if it is under the site rules, but uses the model of an analysis that was not.
  bool has_pooled_model = false;
  /// The code of the study, which only a site of one sets.
  std::string study;
};

void visit_fields(Is<Eligibility> auto& m, auto&& f) { visit_each(f, m.where, m.complete); }
void visit_fields(Is<PlanPart> auto& m, auto&& f) {
  visit_each(f, m.plan, m.name, m.index, m.population, m.levels, m.asks_pooled, m.is_pooled,
             m.has_pooled_model, m.study);
}

}  // namespace fedric
