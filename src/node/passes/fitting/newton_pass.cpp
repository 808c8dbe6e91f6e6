#include "node/passes/fitting/newton_pass.h"

#include <algorithm>
#include <cmath>

#include "node/passes/fitting/reweighing.h"

namespace fedric {
namespace {

/// These stay at the site.
enum { fractional_rows = NewtonPass::value_count, certain_rows, all_values };

/// A probability nearer than this to 0 or 1 makes the score a plain sum over the rows on one side.
constexpr double certain = 1e-10;

bool is_whole(double value) { return std::abs(value - std::round(value)) <= 1e-3; }

class Newton final : public Reweigher {
 public:
  Newton(const NewtonPass& pass, double site_weight, const Layout& layout, const RowReader& reader)
      : Reweigher({layout, reader, pass.theta}),
        pass_(pass),
        family_(fitted.family()),
        site_weight_(site_weight) {
    values.resize(all_values);
  }

  void weigh(const Rows& rows) override {
    for (std::size_t r = 0; r < rows.count; ++r) {
      const double weight = site_weight_ * fitted.weight[r];
      if (pass_.constants) add_constants(r, weight);
      if (weight == 0) continue;
      if (pass_.null_eta) add_null(r, weight, *pass_.null_eta + fitted.offset[r]);
      const bool starts = pass_.theta.size() == 0;
      const double y = fitted.y[r],
                   eta = starts ? family_.eta(family_.first_mean(y, weight)) : fitted.eta.hi[r];
      const Family::Mean mean = family_.mean(eta);
      const Family::Pull pull = family_.pull(y, mean);
      const double deviance = family_.deviance(y, mean);
      if (!is_usable(y, eta, mean, pull, deviance)) {
        add(NewtonPass::is_outside, starts ? 0 : 1);
        continue;
      }
      add(NewtonPass::deviance, weight * deviance);
      if (family_.kind() == Family::Kind::binomial && std::min(mean.value, mean.rest) < certain)
        add(certain_rows, 1);
      // Any positive weight leaves the score as it is, and so the answer. These bounds keep the sums in
      // range.
      const double curvature =
          std::max(pass_.observed ? std::max(pull.observed, pull.expected / 1024) : pull.expected,
                   family_.estimates_dispersion() ? 0 : 1e-20 * pull.score * pull.score);
      weights[r] = fitted.weight[r] * curvature;
      responses[r] = (curvature > 0 ? pull.score / curvature : 0) + (starts ? eta - fitted.offset[r] : 0);
    }
  }

 private:
  void add(std::size_t place, double value) { values.set(place, values[place] + value); }

  bool is_usable(double y, double eta, const Family::Mean& mean, const Family::Pull& pull,
                 double deviance) const {
    return family_.allows(eta, mean) && deviance <= 1e25 * (1 + y * y) &&
           std::isfinite(pull.score + pull.observed);
  }

  void add_constants(std::size_t r, double weight) {
    add(NewtonPass::weight, weight);
    add(NewtonPass::empty_rows, weight == 0 ? 1 : 0);
    if (weight == 0) return;
    const double y = fitted.y[r], trials = fitted.trials[r];
    add(NewtonPass::saturated, family_.saturated(y, weight, trials));
    const double count = family_.kind() != Family::Kind::binomial ? y
                         : trials > 0                             ? y * trials
                         : y == 1                                 ? 1
                                                                  : y * weight;
    if (!family_.estimates_dispersion() && !(is_whole(count) && is_whole(trials))) add(fractional_rows, 1);
  }

  void add_null(std::size_t r, double weight, double eta) {
    const double y = fitted.y[r];
    const Family::Mean mean = family_.mean(eta);
    const Family::Pull pull = family_.pull(y, mean);
    const double deviance = family_.deviance(y, mean);
    if (!is_usable(y, eta, mean, pull, deviance)) return add(NewtonPass::null_is_outside, 1);
    add(NewtonPass::null_deviance, weight * deviance);
    add(NewtonPass::null_score, weight * pull.score);
    add(NewtonPass::null_information, weight * std::max(pull.observed, pull.expected / 1024));
  }

  const NewtonPass& pass_;
  const Family& family_;
  double site_weight_;
};

}  // namespace

Findings NewtonPass::run(SiteRows& site, const Task& task) const {
  Findings findings = reweighed(
      site, levels,
      [this, weight = task.site_weight()](const Layout& layout, const RowReader& reader) {
        return std::make_unique<Newton>(*this, weight, layout, reader);
      },
      is_rough);
  const auto sums = std::make_shared<Sums>(*findings.sums);
  findings.sums = sums;
  WideVector& values = sums->values;
  values.resize(all_values);
  if (values.hi[fractional_rows] > 0) {
    findings.notes.push_back(
        {"some of its counts are not whole. The estimates hold, but the errors and the likelihood take them "
         "for counts; --errors hc0 does not",
         static_cast<std::int64_t>(values.hi[fractional_rows])});
  }
  if (values.hi[certain_rows] > 0)
    findings.hazard = {
        "this round's coefficients give some row a probability of nearly 0 or 1. A term may separate the "
        "outcomes; take it out, or add a --ridge"};
  if (values.hi[is_outside] > 0)
    findings.hazard = {
        "this round's coefficients give some row a mean outside the family's range. Use the log or the logit "
        "link, or --start nearer"};
  values.resize(value_count);
  if (values.hi[null_is_outside] > 0) {
    for (const Value place : {null_deviance, null_score, null_information}) values.set(place, 0);
  }
  for (const Value place : {is_outside, null_is_outside}) values.set(place, std::min(values.hi[place], 1.0));
  findings.summands->circumstance = "at the weights of this round's coefficients";
  findings.summands->advice =
      ". A term may separate the outcomes, or a level be rare; take it out, or add a --ridge";
  return findings;
}

}  // namespace fedric
