#pragma once

#include <map>

#include "model/kind/site_data.h"

namespace fedric {

/// A combination of levels of the variables in strata().
struct Stratum {
  /// The same at every site. It is "" in a model with no strata.
  std::string key;
  /// By variable.
  std::vector<std::string> labels;

  /// Takes the level of the next variable. No level has a line break.
  Stratum& add(const std::string& level_key, const std::string& label) {
    key += (labels.empty() ? "" : "\n") + level_key;
    labels.push_back(label);
    return *this;
  }
};

/// Every combination of the layout's levels, with the last variable varying fastest. The basis has a grid.
std::vector<Stratum> all_strata(const Layout& layout);

/// Numbers the strata of one reader's rows.
class StratumFinder {
 public:
  /// On a grid, the numbers are places in `all_strata`. Otherwise they go by first appearance. Both arguments
  /// must outlive this.
  StratumFinder(const Layout& layout, const RowContext& reader);

  /// Throws InputError if the layout should have the row's levels, and lacks one.
  std::size_t find(const Rows& rows, std::size_t row);
  const std::vector<Stratum>& strata() const { return strata_; }

 private:
  const FollowUp& follow_up_;
  const RowContext& reader_;
  std::vector<Stratum> strata_;
  std::map<std::string, std::size_t> by_key_;
  std::map<std::vector<double>, std::size_t> by_codes_;
  std::vector<double> codes_;
};

/// Checks that a site's rows agree with the code of an event that the job has settled on. Throws InputError
/// if not, and returns a note if they could be read either way.
std::optional<Note> check_event_code(SiteData& site, double event_code);

/// Counts the events that a grid cannot place, to tell of them.
struct GridLosses {
  double late = 0, brief = 0;

  void add(const TimeGrid& grid, const FollowUp::Row& row, bool has_event);
  std::vector<Note> notes() const;
};

}  // namespace fedric
