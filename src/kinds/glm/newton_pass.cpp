#include <algorithm>
#include <cmath>

#include "kinds/glm/family.h"
#include "kinds/glm/fit.h"
#include "kinds/rows/reweighting.h"

namespace fedric {
namespace {

/// Counts that stay at the site.
enum { fractional_rows = NewtonPass::most_values, impossible_rows, all_values };

bool is_whole(double value) { return std::abs(value - std::round(value)) <= 1e-3; }

class WorkingWeights final : public Reweighter {
 public:
  WorkingWeights(const NewtonPass& pass, double site_weight, const Layout& layout, const RowContext& reader)
      : Reweighter({layout, reader, pass.theta}),
        pass_(pass),
        family_(Family::of(layout.basis().spec(), pass.parameters)),
        site_weight_(site_weight) {
    values.resize(all_values);
  }

  void weigh(const Rows& rows) override {
    const bool starts = pass_.theta.size() == 0, is_discrete = family_->is_discrete();
    for (std::size_t r = 0; r < rows.count; ++r) {
      const double y = fitted.y[r], weight = site_weight_ * fitted.weight[r];
      if (pass_.constants) add_constants(r, weight);
      if (weight == 0) continue;
      if (pass_.null_eta) add_null(y, weight, *pass_.null_eta + fitted.offset[r]);
      const double eta = starts ? family_->link().eta(family_->first_mean(y, weight)) : fitted.eta.hi[r];
      const Point row = at(y, eta);
      if (!row.is_usable) {
        add(NewtonPass::is_outside, starts ? 0 : 1);
        continue;
      }
      add(NewtonPass::deviance, weight * row.deviance);
      if (!pass_.parameters.empty()) add_parameter(y, weight, row.mean);
      if (family_->is_all_but_impossible(y, row.mean)) add(impossible_rows, 1);
      // Any positive weight leaves the score as it is, and so the answer. This floor keeps the sums in range.
      const double information =
          std::max(pass_.observed ? positive_information(row) : row.derivatives.information,
                   is_discrete ? 1e-20 * row.derivatives.score * row.derivatives.score : 0);
      weights[r] = fitted.weight[r] * information;
      responses[r] =
          (information > 0 ? row.derivatives.score / information : 0) + (starts ? eta - fitted.offset[r] : 0);
    }
  }

 private:
  struct Point {
    Mean mean;
    Derivatives derivatives;
    double deviance;
    bool is_usable;
  };

  Point at(double y, double eta) const {
    const Mean mean = family_->link().mean(eta);
    const Derivatives derivatives = family_->derivatives(y, mean);
    const double deviance = family_->deviance(y, mean);
    return {mean, derivatives, deviance,
            family_->allows(eta, mean) && deviance <= 1e25 * (1 + y * y) &&
                std::isfinite(derivatives.score + derivatives.observed_information)};
  }

  /// Under some links a row's observed information is zero or negative, and a small weight takes its place.
  static double positive_information(const Point& row) {
    return std::max(row.derivatives.observed_information, row.derivatives.information / 1024);
  }

  void add(std::size_t place, double value) { values.set(place, values[place] + value); }

  void add_constants(std::size_t r, double weight) {
    add(NewtonPass::weight, weight);
    add(NewtonPass::empty_rows, weight == 0 ? 1 : 0);
    if (weight == 0) return;
    const double y = fitted.y[r], trials = fitted.trials[r];
    add(NewtonPass::saturated, family_->saturated(y, weight, trials));
    const double count = !is_share_ ? y : trials > 0 ? y * trials : y == 1 ? 1 : y * weight;
    if (!family_->estimates_dispersion() && !(is_whole(count) && is_whole(trials))) add(fractional_rows, 1);
  }

  void add_parameter(double y, double weight, const Mean& mean) {
    const Derivatives row = family_->parameter_derivatives(y, mean);
    add(NewtonPass::parameter_score, weight * row.score);
    add(NewtonPass::parameter_information, weight * row.observed_information);
  }

  void add_null(double y, double weight, double eta) {
    const Point row = at(y, eta);
    if (!row.is_usable) return add(NewtonPass::null_is_outside, 1);
    add(NewtonPass::null_deviance, weight * row.deviance);
    add(NewtonPass::null_score, weight * row.derivatives.score);
    add(NewtonPass::null_information, weight * positive_information(row));
  }

  const NewtonPass pass_;
  std::unique_ptr<Family> family_;
  bool is_share_ = family_->response() == Family::Response::share;
  double site_weight_;
};

}  // namespace

Release NewtonPass::run(SiteData& site, const Task& task) const {
  const auto make = [pass = *this, weight = task.site_weight()](const Layout& layout,
                                                                const RowContext& reader) {
    return std::make_unique<WorkingWeights>(pass, weight, layout, reader);
  };
  auto [sums, rows] = reweighted(site, {site.basis(), levels}, make, is_rough);
  rows.advice = ". A term may separate the outcomes, or a level be rare; take it out, or add a --ridge";
  Release release(sums, std::move(rows));
  WideVector& values = sums->values;
  values.resize(all_values);
  if (values.hi[fractional_rows] > 0) {
    release.notes.push_back(
        {"some of its counts are not whole. The estimates hold, but the errors and the likelihood take them "
         "for counts; --errors hc0 does not",
         static_cast<std::int64_t>(values.hi[fractional_rows])});
  }
  if (values.hi[is_outside] > 0)
    release.row_sets.emplace_back(RowSubset{
        "this round's coefficients give some row a mean outside the family's range. Use the log or the logit "
        "link, or --start nearer"});
  if (values.hi[impossible_rows] > 0)
    release.row_sets.emplace_back(RowSubset{
        "this round's coefficients make some row's outcome all but impossible, which would set it apart. "
        "Transform a term that has extreme values, or add a --ridge"});
  values.resize(value_count());
  if (values.hi[null_is_outside] > 0) {
    for (const Value place : {null_deviance, null_score, null_information}) values.set(place, 0);
  }
  for (const Value place : {is_outside, null_is_outside}) values.set(place, std::min(values.hi[place], 1.0));
  return release;
}

}  // namespace fedric
