// The statistic that docs/architecture.md walks through. It is all here: nothing in src knows of it.
#include <gmock/gmock.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <iterator>

#include "coordinator/privacy/ring.h"
#include "jobs/members.h"
#include "model/kind/site_data.h"
#include "node/passes/pass_table.h"
#include "support/sites.h"
#include "support/support.h"

namespace fedric {
namespace {

struct DeviationPass {
  static constexpr std::string_view name = "deviation";
  static constexpr std::string_view releases =
      "the sum of its response's distances from a centre, under masks";
  static constexpr PassOutput output = PassOutput::sums;

  double centre = 0;

  Release run(SiteData& site, const Task&) const;
};

void visit_fields(Is<DeviationPass> auto& m, auto&& f) { visit_each(f, m.centre); }

class Deviations final : public Accumulator {
 public:
  explicit Deviations(double centre) : centre_(centre) {}

  void add(const Rows& rows) override {
    for (const double y : std::span(rows.values.back(), rows.count)) sum_ += std::abs(y - centre_);
  }
  void drain_into(Sums& total) override {
    total.values.resize(1);
    total.values.set(0, total.values[0] + std::exchange(sum_, 0));
  }

 private:
  double centre_;
  DoubleDouble sum_;
};

Release DeviationPass::run(SiteData& site, const Task&) const {
  const auto make_accumulator = [&](const RowContext&) { return std::make_unique<Deviations>(centre); };
  return {std::make_shared<Sums>(site.scan(PassRequest::of(*this), make_accumulator)), AllRows()};
}

std::vector<double> mean_deviations(Federation& federation, const std::vector<double>& centres) {
  const Basis basis({"y ~ 1"});
  federation.assign_shards({});
  survey_for(federation, {"deviation", basis.spec(), true, {"deviation"}});
  for (Member* member : federation.members()) member->task.sum_weight = SumWeight{1, 1};
  std::vector<double> means;
  for (const double centre : centres) {
    federation.run(basis, DeviationPass{centre});
    const Sums total = federation.sum({.segment = false, .values = 1});
    means.push_back(total.values[0].hi / static_cast<double>(total.rows));
  }
  return means;
}

class NewStatistic : public ::testing::Test {
 protected:
  NewStatistic() { general_passes().push_back(PassType::of<DeviationPass>()); }
  ~NewStatistic() override { general_passes().pop_back(); }

  std::vector<double> run(const std::vector<double>& centres, RankOptions options = {}) const {
    std::vector<double> means;
    run_in_process(3, [&](Link& link) {
      link.start_audit(scratch.path("audit"));
      RankOptions own = options;
      own.own = {
          {.path = "rows", .name = std::to_string(link.rank()), .source = sites[link.rank()].source()}};
      Activity activity;
      run_job(link, own, activity,
              [&](Federation& federation) { means = mean_deviations(federation, centres); });
    });
    return means;
  }

  /// The pieces that a rank sent, in order.
  std::vector<Piece> hops(int rank) const {
    std::map<std::string, Piece> pieces;
    for (const auto& file :
         std::filesystem::directory_iterator(scratch.path(fmt::format("audit/rank-{}", rank)))) {
      if (file.path().filename().string().find("-state-") == std::string::npos) continue;
      std::ifstream stream(file.path(), std::ios::binary);
      pieces[file.path()] = std::get<Piece>(decode(std::string(std::istreambuf_iterator(stream), {})));
    }
    std::vector<Piece> ordered;
    ordered.reserve(pieces.size());
    for (const auto& [name, piece] : pieces) ordered.push_back(piece);
    return ordered;
  }

  static double distances(const test::Line& site, double centre) {
    long double sum = 0;
    for (const double y : site.y) sum += std::abs(y - centre);
    return static_cast<double>(sum);
  }

  const test::Scratch scratch;
  std::vector<test::Line> sites{{5000, 1}, {30, 2}, {70, 3}};
};

TEST_F(NewStatistic, IsThatOfThePooledRows) {
  const std::vector<double> centres{0, 1, 2.5}, means = run(centres);
  for (std::size_t k = 0; k < centres.size(); ++k) {
    const double sum =
        distances(sites[0], centres[k]) + distances(sites[1], centres[k]) + distances(sites[2], centres[k]);
    EXPECT_NEAR(means[k], sum / 5100, 1e-15);
  }
}

// Under one nonce the masks would cancel between the rounds, and leave the difference of the rank's two
// parts.
TEST_F(NewStatistic, EachRoundHasMasksOfItsOwn) {
  run({0, 1});
  const std::vector<Piece> before = hops(0), after = hops(1);
  ASSERT_EQ(after.size(), 2);
  std::vector<std::uint64_t> change = after[1].words;
  ring::add_all(change, before[1].words, true);
  ring::add_all(change, after[0].words, true);
  ring::add_all(change, before[0].words, false);
  EXPECT_GT(std::abs(ring::value(change.data()).hi), 1e30);
  // Nor does rank 0 use its pad twice.
  for (const std::vector<Piece>& sent : {before, after, hops(2)})
    EXPECT_NE(sent[0].words.back(), sent[1].words.back());
}

TEST_F(NewStatistic, PassesTheGateWithoutAsking) {
  sites[1].y[7] = 1e4;
  EXPECT_THAT(test::error_of([&] { run({0}, {.node = {.policy = Policy()}}); }),
              testing::StartsWith("site 1: refused by the rule max_leverage"));
  EXPECT_THAT(hops(1), testing::IsEmpty());
}

}  // namespace
}  // namespace fedric
