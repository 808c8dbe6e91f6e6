#include "model/statistics/comparison.h"

#include <algorithm>
#include <numeric>

namespace fedric {
namespace {

/// Applies `combine` to the list of the accuracies, and to that of each response's errors.
Errors combine_errors(const std::vector<Errors>& all, const auto& combine) {
  std::vector<double> values(all.size());
  std::ranges::transform(all, values.begin(), &Errors::accuracy);
  Errors result{.accuracy = combine(values, false)};
  for (const Errors& errors : all) result.rmse.resize(std::max(result.rmse.size(), errors.rmse.size()));
  for (std::size_t k = 0; k < result.rmse.size(); ++k) {
    std::ranges::transform(all, values.begin(), [&](const Errors& errors) {
      return k < errors.rmse.size() ? errors.rmse[k] : NAN;
    });
    result.rmse[k] = combine(values, true);
  }
  return result;
}

}  // namespace

Errors quantile_of(const std::vector<Errors>& all, double probability) {
  return combine_errors(all, [&](std::vector<double> values, bool) {
    std::erase_if(values, [](double value) { return std::isnan(value); });
    std::ranges::sort(values);
    return values.empty() ? NAN : values[std::lround(probability * static_cast<double>(values.size() - 1))];
  });
}

Errors joint_errors(const std::vector<Errors>& all, std::span<const std::int64_t> rows) {
  return combine_errors(all, [&](const std::vector<double>& values, bool is_root) {
    double sum = 0, count = 0;
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (std::isnan(values[k])) continue;
      sum += static_cast<double>(rows[k]) * (is_root ? values[k] * values[k] : values[k]);
      count += static_cast<double>(rows[k]);
    }
    return is_root ? std::sqrt(sum / count) : sum / count;
  });
}

void TrafficTally::add_job(std::span<const std::size_t> sites) {
  if (sites.empty()) return;
  sent_[whole_.coordinator] += whole_.sites[whole_.coordinator].sent;
  for (const std::size_t site : sites) {
    if (site == whole_.coordinator) continue;
    sent_[site] += whole_.sites[site].sent;
    sent_[whole_.coordinator] += whole_.sites[site].ordered;
  }
}

std::int64_t TrafficTally::total() const { return std::reduce(sent_.begin(), sent_.end()); }
std::int64_t TrafficTally::busiest() const { return std::ranges::max(sent_); }

Errors Comparison::local(Errors SiteResult::* which) const {
  std::vector<Errors> errors;
  std::vector<std::int64_t> rows;
  for (const SiteResult& site : sites) {
    errors.push_back(site.*which);
    rows.push_back(site.test_rows);
  }
  return joint_errors(errors, rows);
}

}  // namespace fedric
