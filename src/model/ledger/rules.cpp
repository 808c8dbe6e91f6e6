#include "model/ledger/rules.h"

#include <algorithm>

namespace fedric {
namespace {

Rules choose(const Rules& one, const Rules& other, bool strict) {
  const auto pick = [&](double Rules::* rule, bool higher) {
    return higher ? std::max(one.*rule, other.*rule) : std::min(one.*rule, other.*rule);
  };
  return {pick(&Rules::min_rows_per_term, strict), pick(&Rules::min_rows_per_level, strict),
          pick(&Rules::max_levels, !strict), pick(&Rules::max_leverage, !strict),
          pick(&Rules::min_rows_per_cell, strict)};
}

}  // namespace

Rules stricter(const Rules& one, const Rules& other) { return choose(one, other, true); }
Rules looser(const Rules& one, const Rules& other) { return choose(one, other, false); }

}  // namespace fedric
