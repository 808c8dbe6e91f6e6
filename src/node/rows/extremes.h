#pragma once

#include <cmath>
#include <cstdint>
#include <map>
#include <optional>

#include "basis/variable.h"
#include "model/note.h"

namespace fedric {

/// The range of a column of numbers or times, apart from any values at its ends that look like codes for a
/// missing value. Each end is some row's own value, so this never leaves its site.
struct Extremes {
  double lowest = HUGE_VAL, highest = -HUGE_VAL;
  /// The rows that have each such value.
  std::map<double, std::int64_t> codes;

  void add(const double* values, std::size_t rows, Role role = Role::number);
  void add(const Extremes& other);

  bool is_zero() const;
  /// Whether all values lie from 0 to 1.
  bool fits_boolean() const;
  /// A warning, if a code lies far from the other values.
  std::optional<Note> sentinel(const Variable& column) const;
};

void visit_fields(Is<Extremes> auto& m, auto&& f) { visit_each(f, m.lowest, m.highest, m.codes); }

}  // namespace fedric
