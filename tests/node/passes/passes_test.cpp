#include <gmock/gmock.h>

#include <filesystem>
#include <type_traits>

#include "kinds/linear/score_pass.h"
#include "kinds/table.h"
#include "model/solve.h"
#include "model/statistics/scores.h"
#include "node/node.h"
#include "node/passes/gram_pass.h"
#include "node/passes/scale_pass.h"
#include "node/passes/site_rows.h"
#include "support/sites.h"
#include "support/support.h"

namespace fedric {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

// No answer can be built around the gate, nor changed after it.
template <typename Value>
constexpr bool sealed =
    !std::is_constructible_v<Cleared<Value>, Value> && !std::is_aggregate_v<Cleared<Value>> &&
    std::is_const_v<std::remove_reference_t<decltype(*std::declval<Cleared<Value>&>())>>;
static_assert(sealed<Outcome<Survey>> && sealed<Outcome<PassReport>> && sealed<Sums> &&
              sealed<Outcome<RiccatiState>>);

/// Counts how often its rows are opened.
class Counted final : public Source {
 public:
  explicit Counted(std::shared_ptr<const Source> rows) : rows_(std::move(rows)) {}
  std::string label() const override { return "counted"; }
  std::unique_ptr<Table> open(const ReadOptions& options, const ReadContext& context) const override {
    ++opened;
    return rows_->open(options, context);
  }

  mutable int opened = 0;

 private:
  std::shared_ptr<const Source> rows_;
};

class Passes : public ::testing::Test {
 protected:
  Passes() { node.survey({Task()}, {}); }

  template <typename Pass>
  PassReport run(const Pass& pass, const Task& task = {}) {
    return node.run(basis, PassRequest::of(pass), {task}).front()->value;
  }

  long double sum(const auto& term) const {
    long double total = 0;
    for (std::size_t r = 0; r < line.x.size(); ++r)
      total += term(static_cast<long double>(line.x[r]), line.y[r]);
    return total;
  }

  const test::Line line{3000, 1};
  const std::shared_ptr<Counted> source = std::make_shared<Counted>(line.source());
  const Basis basis{{"y ~ x"}};
  Activity activity;
  Node node{{.threads = 2},
            false,
            {"test", basis.spec(), true, {"gram", "scale", "score"}},
            {{.name = "a", .source = source}},
            activity};
};

TEST_F(Passes, AWeightIsAppliedAfterOneReading) {
  const int before = source->opened;
  EXPECT_EQ(run(GramPass()).rows, 3000);
  EXPECT_THAT(node.sums()->segment.keys(), testing::IsEmpty());
  run(GramPass(), {.sum_weight = SumWeight{-2, -1}});
  EXPECT_EQ(source->opened, before + 1);
  const Segment segment = node.sums()->segment.arranged(Layout(basis, {}).keys());
  EXPECT_EQ(segment(0, 0), -6000);
  EXPECT_DOUBLE_EQ(segment(3, 2).hi, static_cast<double>(-2 * sum([](auto x, auto y) { return x * y; })));
}

TEST_F(Passes, AScoreIsTheErrorOnTheRows) {
  Model model = empty_model(basis);
  model.estimates.responses = {{.coef = {1, 2}}};
  const PassReport report = run(ScorePass{SentState::of(model), model.estimates});
  const long double squares = sum([](auto x, auto y) { return (1 + 2 * x - y) * (1 + 2 * x - y); });
  const Score score = Score::from_figures(report.figures, 1);
  EXPECT_THAT(score.rmse, ElementsAre(testing::DoubleEq(static_cast<double>(std::sqrt(squares / 3000)))));
  EXPECT_THAT(score.held_out_rmse, ElementsAre(testing::IsNan()));
}

TEST_F(Passes, AScaleIsToldOnlyAsFarOrNear) {
  EXPECT_THAT(run(ScalePass{{{"x", 100}, {"y", 1}}}).figures,
              ElementsAre(ScalePass::far_smaller, ScalePass::as_usual));
  EXPECT_THAT(run(ScalePass{{{"x", 0.01}, {"z", 1}}}).figures,
              ElementsAre(ScalePass::far_larger, testing::IsNan()));
}

TEST_F(Passes, OrdersMustKeepToTheJobDescription) {
  EXPECT_THAT(
      test::error_of([&] { node.run(Basis({"y ~ I(x > 0.999)"}), PassRequest::of(GramPass()), {Task()}); }),
      HasSubstr("do not fit its plan"));
  EXPECT_THAT(test::error_of([&] { node.run(basis, {"other"}, {Task()}); }),
              HasSubstr("do not fit its plan"));
}

class Constant final : public Accumulator {
 public:
  explicit Constant(double value) : value_(value) {}
  void add(const Rows&) override {}
  void drain_into(Sums& total) override { total.values = WideVector(std::span(&value_, 1)); }

 private:
  double value_;
};

TEST(Checkpoints, BelongToOnePass) {
  const test::Scratch scratch;
  const NodeOptions options{.checkpoint_folder = scratch.path("saved")};
  Activity activity;
  SiteRows site({.path = scratch.write("a.csv", "y\n1\n2\n")}, options, activity);
  site.use_basis(Basis({"y ~ 1"}), {});
  // The value shows which scan really read the rows.
  const auto scan = [&](const PassRequest& pass, double value) {
    return site.scan(pass, [=](const RowContext&) { return std::make_unique<Constant>(value); })
        .values.hi.front();
  };
  EXPECT_EQ(scan({"one", "first"}, 1), 1);
  EXPECT_EQ(scan({"two", "first"}, 2), 2);
  EXPECT_EQ(scan({"one", "first"}, 3), 1);
  EXPECT_EQ(scan({"one", "second"}, 4), 4);
  EXPECT_EQ(scan({"two", "first"}, 5), 2);
}

std::string warning_for(std::vector<double> values, double from, double to) {
  for (int k = 0; k <= 100; ++k)
    values.insert(values.begin() + k % std::ssize(values), std::lerp(from, to, k / 100.0));
  // However the rows fall into batches and threads.
  Extremes first, second;
  first.add(values.data(), 7);
  second.add(values.data() + 7, values.size() - 7);
  first.add(second);
  return first.sentinel({"x"}).value_or(Note()).text;
}

TEST(Sentinels, AreCodesFarFromTheRest) {
  for (const double code : {-9999.0, -999.99, static_cast<double>(-999.99F), -200.0, -99.0, 999.0, -32768.0,
                            9.969209968386869e36})
    EXPECT_THAT(warning_for({code, code}, 18, 90), HasSubstr("--na ")) << code;
  EXPECT_THAT(warning_for({-200}, 650, 2000), HasSubstr("--na -200"));
  EXPECT_THAT(warning_for({-99}, 0, 900000), HasSubstr("--na -99"));
  EXPECT_THAT(warning_for({97, 98}, 1, 5), HasSubstr("--na 97 --na 98"));
  EXPECT_THAT(warning_for({-9999, -999}, -5, 5), HasSubstr("--na -9999 --na -999"));
}

TEST(Sentinels, AreNotTheEndsOfARange) {
  EXPECT_EQ(warning_for({99}, 0, 98), "");
  EXPECT_EQ(warning_for({999}, 10, 700), "");
  EXPECT_EQ(warning_for({-200}, -150, 300), "");
  EXPECT_EQ(warning_for({-4321}, 0, 10), "");
  EXPECT_EQ(warning_for({1e40}, -3e40, 3e40), "");
}

}  // namespace
}  // namespace fedric
