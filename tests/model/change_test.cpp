#include "model/ledger/change.h"

#include <gmock/gmock.h>

#include <numeric>

#include "kinds/table.h"
#include "model/solve.h"
#include "support/support.h"

namespace fedric {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

/// Changes a model of a mean, y ~ 1, whose right answer is a weighted average.
class Changes : public ::testing::Test {
 protected:
  struct Rows {
    std::string name;
    std::vector<double> y;
    std::optional<double> weight;
    std::string folder;
  };

  Change change_of(Operation operation, const Rows& rows, const std::string& site = "") const {
    const auto hash = [](std::uint64_t sum, double y) { return sum + std::hash<double>()(y); };
    const std::uint64_t fingerprint = std::accumulate(rows.y.begin(), rows.y.end(), std::uint64_t{0}, hash);
    const Site part{.name = rows.name,
                    .folder = rows.folder,
                    .rows = std::ssize(rows.y),
                    .fingerprint = fingerprint,
                    .added = {fingerprint},
                    .effective_rows = static_cast<double>(rows.y.size())};
    return {.operation = operation,
            .command = "test",
            .shards = {{rows.name, {part}, 0, rows.weight}},
            .site = site};
  }

  std::vector<std::string> apply(const Change& change, const Rows& rows) {
    Segment segment(3);
    for (const double y : rows.y) {
      for (std::size_t i = 0; i < 3; ++i) {
        for (std::size_t j = 0; j <= i; ++j) segment.add(i, j, (i == 2 ? y : 1) * (j == 2 ? y : 1));
      }
    }
    Sums sums;
    sums.add({.segment = {model.layout().keys(), segment}},
             plan_entries(model.ledger, change).front().sum_weight);
    std::vector<std::string> notes;
    for (Warning& warning : apply_change(model, change, sums)) notes.push_back(std::move(warning.text));
    return notes;
  }
  std::vector<std::string> apply(Operation operation, const Rows& rows, const std::string& site = "") {
    return apply(change_of(operation, rows, site), rows);
  }

  std::string refusal(Operation operation, const Rows& rows, const std::string& site = "") const {
    return test::error_of([&] { plan_entries(model.ledger, change_of(operation, rows, site)); });
  }

  double mean() {
    solve(model);
    return model.estimates.responses.front().coef.front();
  }

  Model model = empty_model(Basis({"y ~ 1"}));
  const Rows a{"a", {1, 2, 3, 6}}, b{"b", {10, 14}, 2};
};

TEST_F(Changes, MoveTheLedgerAndTheStateTogether) {
  apply(Operation::add, a);
  apply(Operation::add, b);
  EXPECT_DOUBLE_EQ(mean(), (12 + 2 * 24) / 8.0);
  apply(Operation::reweight, {"b", b.y, 0.5});
  EXPECT_DOUBLE_EQ(mean(), (12 + 12) / 5.0);
  apply(Operation::forget, {"some", {6}}, "a");
  EXPECT_DOUBLE_EQ(mean(), (6 + 12) / 4.0);
  apply(Operation::forget, {"any name", {3, 2, 1}});
  EXPECT_DOUBLE_EQ(mean(), 12);
  EXPECT_EQ(model.ledger.rows(), 2);
  std::vector<std::string> details(model.ledger.history.size());
  std::ranges::transform(model.ledger.history, details.begin(), &Event::detail);
  EXPECT_THAT(details, ElementsAre("a", "b at weight 2", "b at weight 0.5", "rows of a", "a"));
}

TEST_F(Changes, TheShareComesFromTheLedger) {
  apply(Operation::add, b);
  EXPECT_EQ(plan_entries(model.ledger, change_of(Operation::forget, {"other", b.y})).front().sum_weight,
            (SumWeight{-2, -1}));
  EXPECT_EQ(plan_entries(model.ledger, change_of(Operation::reweight, {"b", b.y, 5})).front().sum_weight,
            (SumWeight{3, 0}));
  EXPECT_EQ(plan_entries(model.ledger, change_of(Operation::add, a, "b")).front().sum_weight,
            (SumWeight{2, 1}));
  EXPECT_EQ(find_holdout(model.ledger, change_of(Operation::add, b).shards.front())->sum_weight,
            (SumWeight{-2, -1}));
  EXPECT_FALSE(find_holdout(model.ledger, change_of(Operation::add, a).shards.front()));
}

TEST_F(Changes, TheLedgerRefusesWhatCouldNotBeUndone) {
  apply(Operation::add, a);
  EXPECT_THAT(refusal(Operation::add, {"copy", a.y}),
              HasSubstr("site copy: its rows are already in the model"));
  EXPECT_THAT(refusal(Operation::add, {"a", b.y}), HasSubstr("already has a site 'a'"));
  EXPECT_THAT(refusal(Operation::add, b, "a"), HasSubstr("take its weight, 1"));
  EXPECT_THAT(refusal(Operation::forget, b), HasSubstr("unknown"));
  EXPECT_THAT(refusal(Operation::forget, {"a", {1, 2, 3, 7}}), HasSubstr("has changed"));
  EXPECT_THAT(refusal(Operation::forget, {"x", {1, 2, 3, 4, 5}}, "a"), HasSubstr("has only 4"));
  EXPECT_THAT(refusal(Operation::reweight, {"a", a.y, 2}, "b"), HasSubstr("exactly these rows"));
  EXPECT_THAT(test::error_of([&] { apply(Operation::forget, {"x", {100}}, "a"); }),
              HasSubstr("no data could give"));
}

TEST_F(Changes, ANamesakeFromAnotherFolderGetsAWarning) {
  EXPECT_THAT(apply(Operation::add, {"lab", a.y, {}, "may"}), testing::IsEmpty());
  EXPECT_THAT(apply(Operation::add, {"lab", b.y, {}, "june"}),
              ElementsAre(HasSubstr("a second one, 'june/lab'")));
}

TEST_F(Changes, NewRowsOfADecayedSiteTakeTheWeightThatWasSet) {
  apply(Operation::add, b);
  model.fade(0.25);
  EXPECT_THAT(apply(Operation::add, a, "b"), ElementsAre(HasSubstr("can no longer be forgotten")));
  EXPECT_DOUBLE_EQ(mean(), (0.5 * 24 + 2 * 12) / (0.5 * 2 + 2 * 4));
  EXPECT_DOUBLE_EQ(model.ledger.effective_rows(), 4.5);
  EXPECT_THAT(refusal(Operation::forget, {"b", {1, 2, 3, 6, 10, 14}}), HasSubstr("unequally"));
}

TEST_F(Changes, TheWeightThatWasSetIsFoundInALedgerThatLacksIt) {
  apply(Operation::add, {"b", b.y, 7});
  for (int k = 0; k < 100; ++k) model.fade(0.9);
  model.ledger.sites.front().set_weight.reset();
  model.ledger.infer_set_weights();
  EXPECT_EQ(model.ledger.sites.front().weight_of_new_rows(), 7);
}

TEST_F(Changes, LikeEventsMergeOnlyIfAsked) {
  for (const double y : {1, 2, 3}) {
    Change change = change_of(Operation::add, {"a", {y}}, "a");
    change.merges_like_events = y == 3;
    apply(change, {"a", {y}});
  }
  EXPECT_EQ(model.ledger.history.size(), 2);
  EXPECT_EQ(model.ledger.history.back().rows, 3);
}

TEST_F(Changes, ASiteVouchesOnlyForTheLoosestRulesOfItsRows) {
  const auto under = [&](const Rows& rows, std::optional<Rules> rules) {
    Change change = change_of(Operation::add, rows, "a");
    change.shards.front().parts.front().rules = rules;
    apply(change, rows);
    return model.ledger.sites.front().rules;
  };
  EXPECT_EQ(under({"a", {1}}, Rules{.min_rows_per_term = 9}), Rules{.min_rows_per_term = 9});
  EXPECT_EQ(under({"a", {2}}, Rules{.max_leverage = 0.5}), Rules());
  EXPECT_EQ(under({"a", {3}}, std::nullopt), std::nullopt);
}

}  // namespace
}  // namespace fedric
