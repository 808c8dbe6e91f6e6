#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace fedric {

/// The public times of --times. A row's time counts as the next point at or after it.
class TimeGrid {
 public:
  /// Reads FROM:TO:STEP, or a list of rising times. Throws InputError.
  explicit TimeGrid(std::string_view text);

  /// The canonical spelling.
  const std::string& text() const { return text_; }
  const std::vector<double>& points() const { return points_; }
  std::size_t size() const { return points_.size(); }
  /// The index of the next point at or after `time`, allowing for rounding; `size()` if there is none.
  std::size_t next_point(double time) const;
  bool has_point(double time) const;

  /// The points at which a row is at risk. Follow-up past the last point is censored there.
  struct Stay {
    std::size_t first = 0, last = 0;
    /// True if it has its event at the last of them.
    bool fails = false;
    bool is_ever_at_risk() const { return first <= last; }
  };
  /// `start` is −∞ for a row that has none.
  Stay stay(double start, double stop, bool has_event) const;

 private:
  std::string text_;
  std::vector<double> points_;
  double rounding_ = 0;
};

std::string canonical_times(std::string_view text);

}  // namespace fedric
