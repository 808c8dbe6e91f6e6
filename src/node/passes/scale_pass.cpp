#include "node/passes/scale_pass.h"

#include <cmath>
#include <ranges>

#include "node/passes/site_rows.h"

namespace fedric {

bool ScalePass::has_other_rows(std::span<const double> sizes) {
  constexpr std::ptrdiff_t several = 3;
  const auto count = [&](Size size) { return std::ranges::count(sizes, static_cast<double>(size)); };
  const std::ptrdiff_t zero = std::ranges::count_if(sizes, [](double size) { return std::isnan(size); });
  // Pixels from 0 to 255 at one site, and from 0 to 1 at another, are a slip in nearly all the columns.
  return sizes.size() >= many_columns && zero + count(smaller) + count(larger) >= several &&
         2 * std::max(count(far_smaller), count(far_larger)) <= std::ssize(sizes) - zero;
}

Release ScalePass::run(SiteRows& site, const Task&) const {
  const ColumnScales& own = site.scales();
  Release release(nullptr, AllRows());
  for (const auto& [column, size] : usual) {
    const ColumnScale* const found = own.find(column, release.figures.size());
    const double ratio = found != nullptr ? found->root_mean_square() / size : 0;
    const Size step = ratio < 1 / far   ? far_smaller
                      : ratio < 1 / 8.0 ? smaller
                      : ratio > far     ? far_larger
                      : ratio > 3.125   ? larger
                                        : as_usual;
    release.figures.push_back(ratio == 0 ? no_value : static_cast<double>(step));
  }
  auto step = release.figures.begin();
  if (has_other_rows(release.figures)) {
    // A column that is small because it is mostly 0 here is not in another unit.
    for (const std::string& column : usual | std::views::keys) {
      if (*step == static_cast<double>(far_smaller) && own.find(column)->density() < 0.5)
        *step = static_cast<double>(smaller);
      ++step;
    }
    return release;
  }
  if (!for_owner) return release;
  for (const auto& [column, size] : usual) {
    // An indicator, whose size is at most 1, may well be 0 in every row.
    if (std::isnan(*step) && size > 1 && own.find(column) != nullptr)
      release.notes.push_back(
          {fmt::format("the column '{0}' is 0 in every row here, but not at the other sites; if it "
                       "was not measured, tell the lead, since the zeros count as values",
                       column),
           Note::of_no_rows});
    if (std::abs(*step) == static_cast<double>(far_larger))
      release.notes.push_back({fmt::format("the column '{}' is over {} times {} here than over all sites; "
                                           "check with the lead that the sites use the same unit",
                                           column, far, *step < 0 ? "smaller" : "larger"),
                               Note::of_no_rows});
    ++step;
  }
  return release;
}

}  // namespace fedric
