#include "model/ledger/ledger.h"

#include <fmt/chrono.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace fedric {

std::vector<std::string> RowSpec::weighting() const {
  std::vector<std::string> all = uncertainty.columns();
  if (!weight_column.empty()) all.push_back(weight_column);
  return all;
}

bool Ledger::has_weighted_rows() const {
  return std::ranges::any_of(sites, [](const Site& site) { return site.row_spec().is_weighted(); });
}

bool Ledger::has_shared_errors() const {
  return std::ranges::any_of(sites, [](const Site& site) { return !site.uncertainty.shared.empty(); });
}

std::int64_t Ledger::rows() const {
  auto total = pooled_rows.value_or(static_cast<std::int64_t>(noisy_rows.value_or(0)));
  for (const Site& site : sites) total += site.weight > 0 ? site.rows : 0;
  return total;
}

double Ledger::effective_rows() const {
  double total = noisy_rows.value_or(static_cast<double>(pooled_rows.value_or(0)));
  for (const Site& site : sites) total += site.weight > 0 ? site.effective_rows : 0;
  return total;
}

const Site* Ledger::find(const std::string& name) const {
  const auto found = std::ranges::find(sites, name, &Site::name);
  return found == sites.end() ? nullptr : &*found;
}

Site* Ledger::find(const std::string& name) { return const_cast<Site*>(std::as_const(*this).find(name)); }

void Ledger::infer_set_weights() {
  const auto streams = std::ranges::count(sites, true, &Site::faded);
  for (Site& site : sites) {
    const double age = site.effective_rows / static_cast<double>(site.rows);
    if (site.set_weight || site.weight == 0 || !(age < 1)) continue;
    if (site.faded) {
      // A stream's own decay left its weight alone, but another's may have lowered it.
      site.set_weight = streams == 1 ? site.weight : 1;
    } else {
      // Decay multiplied the weight and the effective rows alike, and rounded each.
      const bool readable = std::min(age, site.weight) > 1e-290;
      const double weight = readable ? site.weight / age : 1;
      const double unit = std::pow(10, 10 - std::floor(std::log10(weight)));
      site.set_weight = std::isnormal(unit) ? std::round(weight * unit) / unit : weight;
    }
  }
}

std::string time_stamp() { return fmt::format("{:%FT%TZ}", fmt::gmtime(std::time(nullptr))); }

void Ledger::record(std::string command, std::string detail) {
  history.push_back({time_stamp(), std::move(command), std::move(detail), rows()});
}

double site_rounding(const Site& site) {
  // Forgetting multiplies the weight, which the ledger then holds rounded to a double.
  const bool aged = site.effective_rows != static_cast<double>(site.rows);
  return gram_rounding(aged ? Precision::plain : site.precision);
}

std::uint64_t fingerprint_of(const std::vector<Site>& sites) {
  std::uint64_t sum = 0;
  for (const Site& site : sites) sum += site.fingerprint;
  return sum;
}

}  // namespace fedric
