#include "node/disclosure/messages.h"

#include <algorithm>

#include "node/disclosure/refusal.h"

namespace fedric {

Fault SiteMessages::tell_fault(const std::exception& error, std::string& reason) const {
  const auto* const refusal = dynamic_cast<const Refusal*>(&error);
  Fault fault = refusal != nullptr ? refusal->fault() : Fault::of(error);
  Location& location = fault.location;
  const Source& source = site_.rows.source();
  if (location.file.empty()) location.file = source.label();
  const std::string column = consent_.knows(location.column) ? location.column : "";
  if (refusal != nullptr) {
    reason = fault.message;
    if (const std::string detail = refusal->detail(); !detail.empty())
      fault.message += "; " + (site_.tells_owner() ? detail : site_.log.keep(fault.message + "; " + detail));
    return fault;
  }
  reason = !fault.bad_input  ? "it failed while running"
           : !column.empty() ? fmt::format("its column '{}' holds a value that cannot be used", column)
           : location.line > 0 && location.file == source.label() ? "it has a row that cannot be read or used"
                                                                  : "its shard cannot be read or used";
  // Only `join` makes a site of several shards, and it sends on no error.
  if (site_.tells_owner() || source.multi_shard() != nullptr ||
      (site_.job.noise ? site_.is_own_job() : !site_.policy))
    return fault;
  if (site_.job.noise) reason = "its shard cannot be read or used";
  return {reason + "; " + site_.log.keep(fault.message), fault.bad_input,
          site_.job.noise ? Location() : Location{.file = source.label(), .column = column}};
}

std::vector<std::string> SiteMessages::tell_notes(const std::vector<Note>& notes) {
  const NodeOptions& options = site_.options;
  std::vector<std::string> told;
  bool withheld = false;
  for (const Note& note : notes) {
    if (!site_.policy ||
        (note.rows > 0 && static_cast<double>(note.rows) >= site_.policy->rules.min_rows_per_level)) {
      told.push_back(note.text);
      continue;
    }
    withheld = true;
    if (std::ranges::count(logged_, note) > 0) continue;
    logged_.push_back(note);
    site_.preview("  This note would stay here: " + note.text);
    if (options.owner && !options.preview)
      options.owner->tell(fmt::format("site {}: {}", site_.name(), note.text));
    logged_at_ = options.owner     ? "its owner has been told"
                 : options.preview ? "the details would be in its log"
                                   : site_.log.keep(note.text);
  }
  if (withheld) told.push_back("it has a note about its rows that the rules keep at the site; " + logged_at_);
  return told;
}

std::vector<std::string> SiteMessages::tell_owner(const std::string& result) const {
  if (site_.is_own_job()) return {result};
  if (!site_.options.owner) return {"it has results that stay at the site; " + site_.log.keep(result)};
  site_.options.owner->tell(fmt::format("site {}: {}", site_.name(), result));
  return {};
}

std::vector<std::string> SiteMessages::tell_under_noise(const std::vector<Note>& notes) const {
  std::vector<std::string> told;
  for (const Note& note : notes) {
    if (site_.options.preview) {
      site_.preview("  This note would stay here: " + note.text);
    } else if (site_.options.owner) {
      site_.options.owner->tell(fmt::format("site {}: {}", site_.name(), note.text));
    } else if (site_.is_own_job()) {
      if (note.rows != Note::of_no_rows) told.push_back(note.text);
    } else {
      site_.log.keep(note.text);
    }
  }
  return told;
}

std::optional<std::int64_t> SiteMessages::tell_count(std::int64_t count) const {
  const double least = site_.policy ? site_.policy->rules.min_rows_per_level : 0;
  // If only 1 were withheld, withholding would tell it.
  const bool small = count > 0 && least > 1 && static_cast<double>(count) < std::max(least, 3.0);
  return small ? std::nullopt : std::optional(count);
}

}  // namespace fedric
