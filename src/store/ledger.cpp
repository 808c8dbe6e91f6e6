#include "store/ledger.h"

#include <algorithm>
#include <array>
#include <ctime>
#include <utility>

namespace fedric {

std::int64_t Ledger::rows() const {
  std::int64_t total = 0;
  for (const Site& site : sites) total += site.weight > 0 ? site.rows : 0;
  return total;
}

double Ledger::effective_rows() const {
  double total = 0;
  for (const Site& site : sites) total += site.weight > 0 ? site.effective_rows : 0;
  return total;
}

const Site* Ledger::find(const std::string& name) const {
  const auto found = std::ranges::find(sites, name, &Site::name);
  return found == sites.end() ? nullptr : &*found;
}

Site* Ledger::find(const std::string& name) { return const_cast<Site*>(std::as_const(*this).find(name)); }

void Ledger::record(std::string command, std::string detail) {
  const std::time_t now = std::time(nullptr);
  std::tm parts{};
  gmtime_r(&now, &parts);
  std::array<char, 32> text{};
  std::strftime(text.data(), text.size(), "%FT%TZ", &parts);
  history.push_back({text.data(), std::move(command), std::move(detail), rows()});
}

double site_rounding(const Site& site) {
  // Forgetting multiplies the weight, which the ledger then holds rounded to a double.
  const bool aged = site.effective_rows != static_cast<double>(site.rows);
  return gram_rounding(aged ? Precision::plain : site.precision);
}

}  // namespace fedric
