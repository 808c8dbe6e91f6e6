#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "basis/time_grid.h"
#include "core/gram/columns.h"
#include "core/gram/named_segment.h"

namespace fedric {

/// What Surv() and strata() say. The basis's responses are the start, if there is one; the time; and the
/// event, unless every row has one.
struct FollowUp {
  bool has_start = false, has_event = false;
  /// True if the event is written as a condition, whose 1 can only mean that it happened.
  bool event_is_condition = false;
  /// The call of Surv(), and the name of its event.
  std::string name, event;
  /// The variables that make up a stratum. On a grid they are also those of the last block.
  std::vector<std::size_t> strata;
  std::optional<TimeGrid> grid;

  std::size_t responses() const { return 1 + (has_start ? 1 : 0) + (has_event ? 1 : 0); }

  /// One row's values. A missing start is −∞, and a missing event is 1.
  struct Row {
    double start, stop, code;
  };
  /// `columns` start with the responses.
  Row row(Columns columns, std::size_t r) const {
    const std::size_t stop = has_start ? 1 : 0;
    return {has_start ? columns[0][r] : -HUGE_VAL, columns[stop][r], has_event ? columns[stop + 1][r] : 1};
  }
  /// What is wrong with a row, or "".
  std::string fault(const Row& row) const;
};

/// The codes that occur in the event column of some rows. As in R, an event is 1 among 0 and 1, and 2 among 1
/// and 2. Rows that all have 1 could be either, so only the rows of all the sites together can tell.
struct EventCodes {
  bool has_zero = false, has_two = false;

  /// From the Gram matrix of the rows.
  static EventCodes of(const FollowUp& follow_up, const NamedSegment& rows);

  /// The code of an event, if the rows show it or the formula does.
  std::optional<double> known(const FollowUp& follow_up) const;
  /// The same for the rows of all the sites. Throws InputError if they do not show it, or have both codings.
  double settled(const FollowUp& follow_up) const;
};

}  // namespace fedric
