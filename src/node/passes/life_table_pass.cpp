#include "node/passes/life_table_pass.h"

#include "kinds/rows/strata.h"

// A site whose rows all have the code 1 cannot know whether those are events. So each site counts the rows
// that would be events by its own rows' coding, under that code, and the total shows which code holds.
namespace fedric {
namespace {

/// The values of one stratum at one time. Each from `leaving` on is followed by its sum of squares.
enum LifeTableValue : std::uint8_t {
  entering = 0,
  leaving = 1,
  ones_failing = 3,
  twos_failing = 5,
  values_at_a_time = 7
};
/// After those of all the times: the sites with a code of 0, and those with a 2.
constexpr std::size_t code_counts = 2;

class LifeTableCounts final : public Accumulator {
 public:
  LifeTableCounts(const Layout& layout, const RowContext& reader, double event_code, bool sums_squares)
      : follow_up_(layout.basis().follow_up().value()),
        grid_(follow_up_.grid.value()),
        finder_(layout, reader),
        event_code_(event_code),
        sums_squares_(sums_squares),
        values_(LifeTablePass::value_count(layout)) {}

  void add(const Rows& rows) override {
    const Columns responses = rows.values.last(follow_up_.responses());
    for (std::size_t r = 0; r < rows.count; ++r) {
      const FollowUp::Row row = follow_up_.row(responses, r);
      const TimeGrid::Stay stay = grid_.stay(row.start, row.stop, row.code == event_code_);
      losses_.add(grid_, row, row.code == event_code_);
      if (!stay.is_ever_at_risk()) continue;
      const std::size_t first_time = finder_.find(rows, r) * grid_.size();
      const double weight = rows.weights != nullptr ? rows.weights[r] : 1;
      const auto count = [&](std::size_t time, LifeTableValue value) {
        const std::size_t at = (first_time + time) * values_at_a_time + value;
        values_.set(at, values_[at] + weight);
        if (sums_squares_ && value != entering) values_.set(at + 1, values_[at + 1] + weight * weight);
      };
      count(stay.first, entering);
      count(stay.last, leaving);
      if (stay.fails) count(stay.last, event_code_ == 1 ? ones_failing : twos_failing);
    }
  }

  /// The lost events stand in the last value until the site has taken them out.
  void drain_into(Sums& total) override {
    values_.hi.back() = std::exchange(losses_.brief, 0);
    total.add({.values = std::exchange(values_, WideVector(values_.size()))});
  }

 private:
  const FollowUp& follow_up_;
  const TimeGrid& grid_;
  StratumFinder finder_;
  double event_code_;
  bool sums_squares_;
  GridLosses losses_;
  WideVector values_;
};

}  // namespace

std::uint32_t LifeTablePass::value_count(const Layout& layout) {
  const std::size_t times =
      all_strata(layout).size() * layout.basis().follow_up().value().grid.value().size();
  return static_cast<std::uint32_t>(times * values_at_a_time + code_counts);
}

Release LifeTablePass::count(SiteData& site, bool sums_squares) const {
  const std::optional<FollowUp>& follow_up = site.basis().follow_up();
  if (!follow_up || !follow_up->grid) fail_misfit_model();
  const std::shared_ptr<const Sums> own = site.segment();
  const auto sums = std::make_shared<Sums>(Sums{
      .levels = own->levels, .rows = own->rows, .dropped = own->dropped, .fingerprint = own->fingerprint});
  Release release(sums, AllRows());
  if (!levels) return release;
  const Layout layout(site.basis(), *levels);
  const EventCodes codes = EventCodes::of(*follow_up, own->segment);
  const std::optional<double> event_code = codes.known(*follow_up);
  Sums counted = site.scan({}, [&](const RowContext& reader) {
    return std::make_unique<LifeTableCounts>(layout, reader, event_code.value_or(1), sums_squares);
  });
  sums->fingerprint = counted.fingerprint;
  std::vector<double>& values = (sums->values = std::move(counted.values)).hi;
  const std::size_t end = value_count(layout);
  sums->values.resize(end);
  release.notes = GridLosses{.brief = values.back()}.notes();
  values[end - 2] = codes.has_zero ? 1 : 0;
  values[end - 1] = codes.has_two ? 1 : 0;
  if (!event_code && own->rows > 0)
    release.notes = {{fmt::format("{} is 1 in all its rows, which counts as it does in the other sites'; "
                                  "check that this site codes it as they do",
                                  follow_up->event),
                      own->rows}};
  return release;
}

std::vector<LifeTable> LifeTablePass::tables(const Layout& layout, const WideVector& values,
                                             std::size_t group_variables) {
  const FollowUp& follow_up = layout.basis().follow_up().value();
  const EventCodes codes{values.hi[values.size() - 2] > 0, values.hi.back() > 0};
  const std::size_t failing = codes.settled(follow_up) == 1 ? ones_failing : twos_failing;
  std::vector<LifeTable> tables;
  std::size_t at = 0;
  for (const Stratum& stratum : all_strata(layout)) {
    const auto split = stratum.labels.begin() + static_cast<std::ptrdiff_t>(group_variables);
    LifeTable& table =
        tables.emplace_back(LifeTable{{}, {stratum.labels.begin(), split}, {split, stratum.labels.end()}});
    for (std::size_t k = 0; k < follow_up.grid.value().size(); ++k, at += values_at_a_time) {
      const auto censored = [&](std::size_t place) {
        const DoubleDouble rest = values[at + leaving + place] - values[at + failing + place];
        return rest.hi > 1e-25 * values.hi[at + leaving + place] ? rest : DoubleDouble();
      };
      table.intervals.push_back({values[at + entering], values[at + failing], censored(0),
                                 values.hi[at + failing + 1], censored(1).hi});
    }
  }
  return tables;
}

}  // namespace fedric
