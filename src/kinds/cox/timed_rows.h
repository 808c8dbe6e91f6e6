#pragma once

#include <cstdint>

#include "kinds/rows/strata.h"

namespace fedric {

/// How the rows are to be read for a partial likelihood.
struct CoxReading {
  LevelTable levels;
  double event_code = 1;
  /// On a grid, the sites' sums must share a scale, so all take these from their terms, and last from their
  /// offset. If it is empty, each stratum has a centre of its own.
  std::vector<double> centre;
};

void visit_fields(Is<CoxReading> auto& m, auto&& f) { visit_each(f, m.levels, m.event_code, m.centre); }

/// A site's rows in memory, indexed by time, since a partial likelihood needs them in order.
///
/// The times are those of each stratum in turn: its different event times, or else the points of the grid. A
/// row is at risk at a run of them.
class TimedRows {
 public:
  using Index = std::uint32_t;
  struct Row {
    double offset = 0, weight = 1;
    Index first = 0, last = 0, stratum = 0, cluster = 0;
    /// True if it has its event at `last`.
    bool fails = false;
    bool is_ever_at_risk() const { return first <= last; }
  };
  struct Group {
    Stratum stratum;
    /// Its first time, and one past its last.
    Index begin = 0, end = 0;
    std::vector<double> centre;
    /// The last time at which a row is at risk.
    double latest = -HUGE_VAL;
  };

  /// Reads the rows, unless the site has kept them from the last round.
  static std::shared_ptr<const TimedRows> of(SiteData& site, const CoxReading& reading, double site_weight);

  /// A row's terms, less their centre.
  std::span<const double> phi(std::size_t row) const { return {centred_.data() + row * terms, terms}; }
  /// The rows whose last time this is, with and without an event; and those whose first it is.
  std::span<const Index> failing(std::size_t time) const { return leaving_.at(2 * time + 1); }
  std::span<const Index> censored(std::size_t time) const { return leaving_.at(2 * time); }
  std::span<const Index> entering(std::size_t time) const { return entering_.at(time); }

  std::size_t terms = 0;
  std::vector<Row> rows;
  std::vector<double> times;
  std::vector<Group> strata;
  /// The key of each cluster. It is empty if the basis has none, and if the site is one.
  std::vector<std::string> clusters;
  bool is_clustered = false, is_on_grid = false;
  /// The number of rows and their fingerprint.
  Sums whole;
  std::vector<Note> notes;

 private:
  /// Rows in order of a small number.
  struct Buckets {
    std::vector<Index> starts, rows;
    std::span<const Index> at(std::size_t k) const {
      return {rows.data() + starts[k], rows.data() + starts[k + 1]};
    }
  };
  struct Interval {
    double start, stop;
  };

  std::vector<Interval> read(SiteData& site, const CoxReading& reading, double site_weight);
  void place_on_grid(const TimeGrid& grid, std::span<const Interval> intervals);
  void place_at_events(std::span<const Interval> intervals);
  void centre(const std::vector<double>& common);
  Buckets sorted_by(std::size_t buckets, Index (*key)(const Row&)) const;

  std::string key_;
  std::vector<double> centred_;
  Buckets leaving_, entering_;
};

}  // namespace fedric
