#pragma once

#include "node/rows.h"
#include "store/fields.h"

namespace fedric {

void visit_fields(Is<ReadOptions> auto& options, auto&& f) {
  f("columns", options.columns);
  f("na", options.na);
  f("delimiter", options.delimiter);
  f("decimal", options.decimal);
  f("encoding", options.encoding);
  f("date_order", options.date_order);
  f("skip", options.skip);
  f("group", options.group);
}

void visit_fields(Is<Measure> auto& measure, auto&& f) {
  f("operator", measure.linear_operator);
  f("weight_column", measure.weight_column);
}

}  // namespace fedric
