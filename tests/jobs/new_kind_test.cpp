// The kind of model that docs/architecture.md walks through. It is all here: nothing in src knows of it.
#include <gmock/gmock.h>

#include <cmath>

#include "jobs/entry.h"
#include "kinds/fitting/likelihood.h"
#include "kinds/rows/reweighting.h"
#include "kinds/table.h"
#include "store/model_file.h"
#include "support/sites.h"
#include "support/support.h"

namespace fedric {
namespace {

class WaitingTimes final : public Reweighter {
 public:
  using Reweighter::Reweighter;

  void weigh(const Rows& rows) override {
    values.resize(1);
    for (std::size_t r = 0; r < rows.count; ++r) {
      const double eta = fitted.eta.hi[r], ratio = fitted.y[r] * std::exp(-eta);
      values.set(0, values[0] + 2 * fitted.weight[r] * (eta + ratio));
      weights[r] = fitted.weight[r] * ratio;
      responses[r] = (ratio - 1) / ratio;
    }
  }
};

class ExponentialKind final : public SiteObjectiveKind {
 public:
  ExponentialKind()
      : SiteObjectiveKind({.noun = "an exponential model",
                           .families = {"exponential"},
                           .commands = {"train", "show", "anova"},
                           .options = {"ridge"},
                           .fit_passes = {objective_pass()}}) {}

  void complete(BasisSpec& spec) const override { spec.link = "log"; }

  DomainError domain_error(const Basis&, std::span<const double> times) const override {
    const auto bad = std::ranges::find_if(times, [](double time) { return time <= 0; });
    return bad == times.end() ? DomainError() : std::pair(bad - times.begin(), "above 0");
  }

  SiteObjective objective(SiteData& site, const Layout& layout, const WideVector& theta) const override {
    const auto [sums, rows] = reweighted(site, layout, [theta](const Layout& own, const RowContext& reader) {
      return std::make_unique<WaitingTimes>(FittedRows(own, reader, theta));
    });
    const Segment gram = sums->segment.segment().gather(layout.working_columns());
    SiteObjective found{
        sums->values[0], {}, Segment::from(gram.packed().view(), theta.size()), *sums, {rows}};
    for (std::size_t k = 0; k < theta.size(); ++k) found.score.append(gram(theta.size(), k));
    return found;
  }
};

class NewKind : public ::testing::Test {
 protected:
  NewKind() {
    kinds().push_back(&kind_);
    for (test::Line& site : sites) {
      for (double& y : site.y) y = std::exp(y);
    }
  }
  ~NewKind() override { kinds().pop_back(); }

  Result train(const Call::Flags& flags) const {
    return run({"train",
                flags,
                {{"formula", "y ~ x"}},
                {},
                {{"a", "a", {}, sites[0].source()}, {"b", "b", {}, sites[1].source()}}},
               host);
  }

  std::vector<test::Line> sites{{300, 1}, {200, 2}};
  const Host host{[](const Warning&) {}};

 private:
  ExponentialKind kind_;
};

// An exponential distribution is a gamma one of shape 1, and the shape does not move the estimates.
TEST_F(NewKind, HasTheEstimatesOfTheGammaFamily) {
  const Model own = train({{"family", "exponential"}, {"private", "true"}}).made.value();
  const Model gamma = train({{"family", "gamma"}, {"link", "log"}}).made.value();
  EXPECT_THAT(own.estimates.responses[0].coef,
              testing::Pointwise(testing::DoubleNear(1e-12), gamma.estimates.responses[0].coef));

  const test::Scratch scratch;
  save_model(own, scratch.path("model.h5"));
  const Result tests =
      run({.command = "anova", .model = std::make_shared<Model>(load_model(scratch.path("model.h5")))}, host);
  EXPECT_LT(std::get<Result::Tests>(tests.found).tests.at(0).p, 1e-50);
}

TEST_F(NewKind, WhatItDoesNotDeclareIsRefused) {
  const auto model = std::make_shared<Model>(train({{"family", "exponential"}}).made.value());
  EXPECT_EQ(test::error_of([&] { run({.command = "predict", .model = model}, host); }),
            "predict does not work for an exponential model");
  EXPECT_THAT(test::error_of([&] { train({{"family", "exponential"}, {"errors", "hc0"}}); }),
              testing::EndsWith("and not for an exponential model"));
  sites[1].y[4] = 0;
  EXPECT_THAT(test::error_of([&] { train({{"family", "exponential"}}); }),
              testing::EndsWith("row 5: under --family exponential, the response y must be above 0"));
}

}  // namespace
}  // namespace fedric
