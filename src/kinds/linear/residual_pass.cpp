#include "kinds/linear/residual_pass.h"

#include <algorithm>

#include "kinds/rows/design_row.h"
#include "model/kind/site_data.h"

namespace fedric {
namespace {

class Residuals final : public Accumulator {
 public:
  Residuals(const ResidualPass& pass, const Layout& layout, const RowContext& reader)
      : pass_(pass),
        responses_(layout.responses().size()),
        classes_(layout.basis().classes()),
        design_(layout, reader),
        phi_(layout.terms().size()),
        fitted_(pass.thetas.size()),
        sums_(classes_ ? 2 : responses_ * ResidualPass::bins * ResidualPass::values_in_bin) {}

  void add(const Rows& rows) override {
    for (std::size_t r = 0; r < rows.count; ++r) {
      if (design_.load(rows, r)) refuse_changed_shard();
      std::ranges::copy(design_.phi(), phi_.hi.begin());
      for (std::size_t k = 0; k < fitted_.size(); ++k)
        fitted_[k] = dot(phi_.view(), pass_.thetas[k].view(), phi_.size()).hi;
      classes_ ? count_right() : add_to_bins();
    }
  }

  void drain_into(Sums& total) override {
    total.add({.values = std::exchange(sums_, WideVector(sums_.size()))});
  }

 private:
  void count_right() {
    for (std::size_t set = 0; set * responses_ < fitted_.size(); ++set) {
      const std::span scores = std::span(fitted_).subspan(set * responses_, responses_);
      if (std::cmp_equal(std::ranges::max_element(scores) - scores.begin(), design_.ranks()[*classes_]))
        ++sums_.hi[set];
    }
  }

  void add_to_bins() {
    for (std::size_t k = 0; k < responses_; ++k)
      add_to_bin(sums_, k, (fitted_[k] - pass_.starts[k]) / pass_.widths[k], fitted_[k],
                 design_.y()[k] - fitted_[k]);
  }

  const ResidualPass& pass_;
  std::size_t responses_;
  std::optional<std::size_t> classes_;
  DesignRow design_;
  WideVector phi_;
  std::vector<double> fitted_;
  WideVector sums_;
};

}  // namespace

void add_to_bin(WideVector& sums, std::size_t response, double place, double fitted, double residual) {
  const auto bin = static_cast<std::size_t>(std::fmin(std::fmax(place, 0), ResidualPass::bins - 1));
  std::size_t at = (response * ResidualPass::bins + bin) * ResidualPass::values_in_bin;
  for (const double value : {1.0, fitted, residual}) {
    sums.set(at, sums[at] + value);
    ++at;
  }
}

std::vector<Score::Bin> joined_bins(std::span<const double> sums, double least) {
  using Bin = std::array<double, ResidualPass::values_in_bin>;
  double left = 0;
  for (std::size_t at = 0; at < sums.size(); at += Bin().size()) left += sums[at];
  std::vector<Score::Bin> bins;
  Bin open{};
  for (std::size_t at = 0; at < sums.size(); at += open.size()) {
    for (std::size_t k = 0; k < open.size(); ++k) open[k] += sums[at + k];
    left -= sums[at];
    if (open[0] < least || (left > 0 && left < least)) continue;
    bins.push_back({open[0], open[1] / open[0], open[2] / open[0]});
    open = {};
  }
  return bins;
}

Release ResidualPass::run(SiteData& site, const Task&) const {
  const Layout layout(site.basis(), levels);
  const std::size_t responses = layout.responses().size(), terms = layout.terms().size();
  const auto fits = [&](const WideVector& theta) {
    return theta.hi.size() == terms && theta.lo.size() == terms;
  };
  if ((thetas.size() != responses && thetas.size() != 2 * responses) || starts.size() != responses ||
      widths.size() != responses || !std::ranges::all_of(thetas, fits))
    fail_misfit_model();
  const auto make_accumulator = [&](const RowContext& reader) {
    return std::make_unique<Residuals>(*this, layout, reader);
  };
  return {std::make_shared<Sums>(site.scan(PassRequest::of(*this), make_accumulator)), AllRows()};
}

}  // namespace fedric
