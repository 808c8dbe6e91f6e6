#include "kinds/fitting/pure_error.h"

#include <cmath>
#include <unordered_map>

#include "model/kind/site_data.h"
#include "model/statistics/distributions.h"
#include "model/statistics/inference.h"

namespace fedric {
namespace {

/// The rows so far that have one set of inputs: their weight, and the weighted mean of each response.
struct Replicates {
  double weight = 0;
  std::vector<DoubleDouble> means;
};

}  // namespace

Release PureErrorPass::run(SiteData& site, const Task& task) const {
  if (!site.can_scan()) refuse("a test of lack of fit needs rows that can be read twice");
  const Basis& basis = site.basis();
  const std::size_t responses = basis.responses().size();
  const auto sums = std::make_shared<Sums>(Sums{.values = WideVector(1 + responses)});
  WideVector& values = sums->values;
  std::unordered_map<std::string, Replicates> groups;
  sums->dropped = site.for_each_batch([&](const RowContext&, const Rows& rows) {
    for (std::size_t r = 0; r < rows.count; ++r) {
      std::vector<double> inputs;
      // Those that only an operator reads come after the responses'.
      for (std::size_t v = 0; v < rows.variables.size(); ++v) {
        if (v < basis.inputs() || v >= basis.variables().size()) inputs.push_back(rows.variables[v][r] + 0.0);
      }
      Replicates& group =
          groups[{reinterpret_cast<const char*>(inputs.data()), inputs.size() * sizeof(double)}];
      const double weight = task.site_weight() * (rows.weights != nullptr ? rows.weights[r] : 1);
      if (!group.means.empty()) ++values.hi[0];
      group.means.resize(responses);
      const double before = std::exchange(group.weight, group.weight + weight);
      for (std::size_t k = 0; k < responses && weight > 0; ++k) {
        const DoubleDouble gap = DoubleDouble(rows.values.last(responses)[k][r]) - group.means[k];
        group.means[k] += gap * (weight / group.weight);
        values.set(1 + k, values[1 + k] + gap * gap * (weight * (before / group.weight)));
      }
      ++sums->rows;
      sums->fingerprint += rows.hashes[r];
    }
  });
  return {sums,
          RowSubset{"a test of lack of fit sums over the rows that have equal inputs, which may be just two. "
                    "It is for sites under the rules for instruments"}};
}

std::vector<LackOfFit> lack_of_fit(const Model& model, const WideVector& pure_error) {
  std::vector<LackOfFit> tests;
  for (std::size_t k = 0; k + 1 < pure_error.size(); ++k) {
    LackOfFit& test = tests.emplace_back(LackOfFit{.pure_df = std::round(pure_error.hi[0])});
    test.df = residual_df(model) - test.pure_df;
    const double pure = pure_error.hi[k + 1];
    if (!(test.df > 0 && test.pure_df > 0 && pure > 0)) continue;
    test.statistic = std::max(likelihood(model, k).deviance - pure, 0.0) / test.df / (pure / test.pure_df);
    test.p = fisher_p_value(test.statistic, test.df, test.pure_df);
  }
  return tests;
}

}  // namespace fedric
