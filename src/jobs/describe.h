#pragma once

#include <string>
#include <vector>

#include "jobs/members.h"
#include "model/statistics/cohort.h"

namespace fedric {

struct DescribeRequest {
  /// Besides those that the ranks offer.
  std::vector<SiteRequest> shards;
  RowSpec row_spec;
  /// The columns to describe, written as the right side of a formula. If it is empty they are all of them, or
  /// under propensity weights those of that model, by its treatment.
  std::string columns;
  /// A column, or a call such as cut(). May be empty.
  std::string by;
  /// Only the rows that have every one of those columns.
  bool complete = false;
  bool case_sensitive = false, has_quartiles = false;
  /// As `order_levels` takes them.
  LevelOrders level_orders, factor_levels;
};

/// The pooled cohort table. If any site is under the rules, small counts are withheld.
Cohort describe(Federation& federation, const DescribeRequest& given, const Warn& warn);

}  // namespace fedric
