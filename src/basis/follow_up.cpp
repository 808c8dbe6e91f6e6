#include "basis/follow_up.h"

#include "basis/layout.h"
#include "basis/syntax/syntax.h"
#include "support/refuse.h"

namespace fedric {

std::string FollowUp::fault(const Row& row) const {
  if (row.code != 0 && row.code != 1 && row.code != 2)
    return fmt::format(
        "the event {0} must be 0 or 1, or else 1 or 2; for another coding write a condition, as in "
        "Surv(time, {1} == 3)",
        event, name_text(event));
  return row.start < row.stop ? "" : fmt::format("in {}, the start must come before the stop", name);
}

EventCodes EventCodes::of(const FollowUp& follow_up, const NamedSegment& rows) {
  if (!follow_up.has_event) return {};
  const Segment gram = rows.arranged(std::vector{unit_key, response_key(follow_up.event)});
  // These are twice the weights of the rows with 2 and of those with 0.
  const DoubleDouble twos = gram(1, 1) - gram(1, 0), zeros = gram(1, 1) - gram(1, 0) * 3.0 + gram(0, 0) * 2.0;
  const double rounding = 1e-12 * gram(0, 0).hi;
  return {zeros.hi > rounding, twos.hi > rounding};
}

std::optional<double> EventCodes::known(const FollowUp& follow_up) const {
  if (has_two) return 2;
  return has_zero || follow_up.event_is_condition || !follow_up.has_event ? std::optional(1.0) : std::nullopt;
}

double EventCodes::settled(const FollowUp& follow_up) const {
  const std::string column = name_text(follow_up.event);
  if (has_zero && has_two)
    refuse(
        "the event {0} is 0 in some rows and 2 in others. Either the sites code it in two ways, which they "
        "must mend, or it has three outcomes; then say which is the event, as in Surv(time, {1} == 2)",
        follow_up.event, column);
  const std::optional<double> code = known(follow_up);
  if (!code)
    refuse(
        "the event {0} is 1 in every row, which is an event among 0 and 1, but censoring among 1 and 2. If "
        "these are events, write Surv(time, {1} == 1)",
        follow_up.event, column);
  return *code;
}

}  // namespace fedric
