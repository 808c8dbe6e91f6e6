#include "kinds/rows/strata.h"

namespace fedric {

std::vector<Stratum> all_strata(const Layout& layout) {
  const FollowUp& follow_up = layout.basis().follow_up().value();
  std::vector<Stratum> strata(1);
  for (const std::size_t variable : follow_up.strata) {
    for (const Stratum& stratum : std::exchange(strata, {})) {
      for (const auto& [key, label] : layout.levels(variable))
        strata.push_back(Stratum(stratum).add(key, label));
    }
  }
  constexpr std::size_t most_intervals = 1'000'000;
  if (strata.size() * follow_up.grid.value().size() > most_intervals)
    refuse("the groups and --times make more than {} intervals in all; use a longer step", most_intervals);
  return strata;
}

StratumFinder::StratumFinder(const Layout& layout, const RowContext& reader)
    : follow_up_(layout.basis().follow_up().value()), reader_(reader), codes_(follow_up_.strata.size()) {
  if (follow_up_.grid) strata_ = all_strata(layout);
  for (const Stratum& stratum : strata_) by_key_.emplace(stratum.key, by_key_.size());
}

std::size_t StratumFinder::find(const Rows& rows, std::size_t row) {
  for (std::size_t k = 0; k < codes_.size(); ++k) codes_[k] = rows.variables[follow_up_.strata[k]][row];
  if (const auto known = by_codes_.find(codes_); known != by_codes_.end()) return known->second;
  Stratum stratum;
  for (std::size_t k = 0; k < codes_.size(); ++k) {
    const auto& [key, label] = reader_.levels(follow_up_.strata[k])[static_cast<std::size_t>(codes_[k])];
    stratum.add(key, label);
  }
  const auto [place, is_new] = by_key_.try_emplace(stratum.key, strata_.size());
  if (is_new && follow_up_.grid) refuse_changed_shard();
  if (is_new) strata_.push_back(std::move(stratum));
  return by_codes_[codes_] = place->second;
}

std::optional<Note> check_event_code(SiteData& site, double event_code) {
  const FollowUp& follow_up = site.basis().follow_up().value();
  const std::shared_ptr<const Sums> rows = site.segment();
  if (rows->rows == 0) return std::nullopt;
  const EventCodes codes = EventCodes::of(follow_up, rows->segment);
  const std::optional<double> own = codes.known(follow_up);
  if ((event_code != 1 && event_code != 2) || own.value_or(event_code) != event_code ||
      (codes.has_zero && codes.has_two))
    refuse("the model takes {0} for {1}, but these rows code it in another way", follow_up.event,
           event_code == 1 ? "0 or 1" : "1 or 2");
  if (own) return std::nullopt;
  return Note{fmt::format("{} is 1 in all its rows, which counts as {} since the other rows code it as {}; "
                          "check that this site does too",
                          follow_up.event, event_code == 1 ? "an event" : "censoring",
                          event_code == 1 ? "0 or 1" : "1 or 2"),
              rows->rows};
}

void GridLosses::add(const TimeGrid& grid, const FollowUp::Row& row, bool has_event) {
  if (!has_event) return;
  const TimeGrid::Stay stay = grid.stay(row.start, row.stop, has_event);
  late += stay.fails ? 0 : 1;
  brief += stay.fails && !stay.is_ever_at_risk() ? 1 : 0;
}

std::vector<Note> GridLosses::notes() const {
  std::vector<Note> found;
  if (late > 0)
    found.push_back(
        {"some of its events come after the last of --times, so those rows count as censored there",
         std::llround(late)});
  if (brief > 0)
    found.push_back(
        {"some of its events are left out, since their rows start and stop in one interval of --times; use a "
         "shorter step, or one that has the starts among its points",
         std::llround(brief)});
  return found;
}

}  // namespace fedric
