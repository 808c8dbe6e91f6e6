// The mechanism of differential privacy: its sampler, its sensitivity, and an audit of the whole job.

#include <gmock/gmock.h>
#include <rapidcheck.h>

#include <boost/math/distributions/beta.hpp>
#include <boost/math/distributions/chi_squared.hpp>
#include <cmath>
#include <numbers>

#include "jobs/change.h"
#include "jobs/summation.h"
#include "model/statistics/inference.h"
#include "node/disclosure/discrete_gaussian.h"
#include "node/passes/grid_pass.h"
#include "node/passes/site_rows.h"
#include "support/sites.h"

namespace fedric {
namespace {

// The noise has no seed. Each test of chance below fails a correct build less than once in a million runs.
constexpr double false_alarm = 1e-8;

/// Pearson's test of counts against the probabilities of their bins.
double fit_p_value(const std::vector<double>& counts, const std::vector<double>& probabilities) {
  const double draws = std::accumulate(counts.begin(), counts.end(), 0.0);
  double statistic = 0;
  for (std::size_t k = 0; k < counts.size(); ++k)
    statistic += std::pow(counts[k] - draws * probabilities[k], 2) / (draws * probabilities[k]);
  return cdf(complement(boost::math::chi_squared(static_cast<double>(counts.size() - 1)), statistic));
}

TEST(DiscreteGaussian, HasItsExactDistribution) {
  DiscreteGaussian sampler;
  for (const int sigma : {1, 2, 7}) {
    const int end = 4 * sigma;
    std::vector<double> counts(2 * end + 1), exact(counts.size()), rounded(counts.size());
    for (int k = 0; k < 1000000; ++k)
      ++counts[std::clamp(static_cast<int>(sampler.draw(sigma).hi), -end, end) + end];
    for (int y = -20 * sigma; y <= 20 * sigma; ++y) {
      const double z = y / (sigma * std::numbers::sqrt2), half = 0.5 / (sigma * std::numbers::sqrt2);
      exact[std::clamp(y, -end, end) + end] += std::exp(-z * z);
      rounded[std::clamp(y, -end, end) + end] += (std::erf(z + half) - std::erf(z - half)) / 2;
    }
    const double total = std::accumulate(exact.begin(), exact.end(), 0.0);
    for (double& probability : exact) probability /= total;
    EXPECT_GT(fit_p_value(counts, exact), false_alarm) << sigma;
    // The test can tell it from a rounded normal variable.
    EXPECT_TRUE(sigma > 1 || fit_p_value(counts, rounded) < false_alarm);
  }
}

TEST(DiscreteGaussian, KeepsItsShapeAndItsLastBitsWhenItIsWide) {
  constexpr std::uint64_t sigma = (std::uint64_t{1} << 58) + 12345;
  DiscreteGaussian sampler;
  std::vector<double> places(16), normal(16), residues(16);
  for (int k = 0; k < 400000; ++k) {
    const DoubleDouble y = sampler.draw(sigma);
    ++places[std::clamp(static_cast<int>(std::floor(2 * y.hi / static_cast<double>(sigma))), -8, 7) + 8];
    ++residues[static_cast<int>(32 + std::fmod(y.hi, 16) + std::fmod(y.lo, 16)) % 16];
  }
  const auto below = [](int k) {
    return k == 0 ? 0 : k == 16 ? 1 : std::erfc((8 - k) / 2.0 / std::numbers::sqrt2) / 2;
  };
  for (int k = 0; k < 16; ++k) normal[k] = below(k + 1) - below(k);
  EXPECT_GT(fit_p_value(places, normal), false_alarm);
  EXPECT_GT(fit_p_value(residues, std::vector(16, 1.0 / 16)), false_alarm);
}

/// The integers of some rows of x, w, g and y, before any noise.
Segment grid_sums(const Basis& basis, const Grid& grid, const std::array<std::vector<double>, 4>& columns) {
  const NodeOptions options;
  Activity activity;
  const Arrays arrays{.rows = columns[0].size(),
                      .columns = {{"x", columns[0].data()},
                                  {"w", columns[1].data()},
                                  {"g", columns[2].data()},
                                  {"y", columns[3].data()}}};
  SiteRows site({.name = "a", .source = array_source(arrays)}, options, activity);
  site.lenient = true;
  site.use_basis(basis, {});
  return Segment::from(GridPass{grid}.run(site, {}).sums->values.view(), grid.steps.size());
}

TEST(Sensitivity, NoRowMovesTheIntegersByMore) {
  const PublicBounds ranges{.ranges = {{"x", {1, 9}}, {".", {-3, 5}}}, .levels = {{"g", {"0", "1", "2"}}}};
  const PublicBounds norm{.ranges = {{"y", {-1, 1}}}, .row_norm = 2};
  const std::vector<BasisSpec> specs{{.formula = "y ~ poly(x, 3) + w*C(g) + log(x)", .bounds = ranges},
                                     {.formula = "C(g) ~ 0 + x + tan(w)", .bounds = ranges},
                                     {.formula = "y + exp(w) ~ rff(x, n=6) + C(g)", .bounds = ranges},
                                     {.formula = "y ~ x*w + I(1/x) + sqrt(w)", .bounds = norm},
                                     {.formula = "y ~ 0 + x + w", .bounds = norm}};
  const auto wild = rc::gen::oneOf(rc::gen::arbitrary<double>(),
                                   rc::gen::map(rc::gen::inRange(-40, 100), [](int k) { return k / 10.0; }),
                                   rc::gen::element<double>(HUGE_VAL, -HUGE_VAL, NAN, 1e308, -1e308, 5e-324,
                                                            std::numbers::pi / 2, -3, 5, 9));
  for (const BasisSpec& spec : specs) {
    const Model model = empty_private_model(Basis(spec));
    for (const bool hostile : {false, true}) {
      EXPECT_TRUE(rc::check([&] {
        Grid grid = model.privacy->grid;
        if (hostile) {
          for (double* member :
               {&grid.term_radius, &grid.response_limit,
                &grid.steps[*rc::gen::inRange<std::size_t>(0, grid.steps.size())], &grid.centres[0]})
            *member = *rc::gen::oneOf(wild, rc::gen::just(*member), rc::gen::just(*member * 1.5));
        }
        std::array<std::vector<double>, 4> with, without;
        const auto rows = *rc::gen::inRange<std::size_t>(1, 6),
                   extra = *rc::gen::inRange<std::size_t>(0, rows);
        for (std::size_t j = 0; j < with.size(); ++j) {
          without[j] = with[j] = *rc::gen::container<std::vector<double>>(
              rows, j == 2 ? rc::gen::element<double>(0, 1, 2, 2, 7, NAN) : wild);
          without[j].erase(without[j].begin() + static_cast<std::ptrdiff_t>(extra));
        }
        Segment moved = grid_sums(model.basis, grid, with);
        moved.advance(grid_sums(model.basis, grid, without), -1);
        DoubleDouble squares;
        for (std::size_t i = 0; i < moved.size(); ++i) {
          for (std::size_t j = 0; j < moved.size(); ++j) {
            RC_ASSERT(moved(i, j).hi == std::trunc(moved(i, j).hi) && moved(i, j).lo == 0);
            squares += moved(i, j) * moved(i, j);
          }
        }
        RC_ASSERT((squares - std::pow(Grid::radius, 4)).hi <= 0);
      })) << spec.formula;
    }
  }
}

TEST(Sensitivity, ARowInACornerReachesIt) {
  const Model model = empty_private_model(
      Basis({.formula = "y ~ x", .bounds = PublicBounds{.ranges = {{"x", {1, 9}}, {"y", {-3, 5}}}}}));
  const Segment moved = grid_sums(model.basis, model.privacy->grid, {{{9.0}, {0.0}, {0.0}, {-3.0}}});
  // The norm of one row's products is their trace.
  double norm = 0;
  for (std::size_t k = 0; k < moved.size(); ++k) norm += moved(k, k).hi;
  EXPECT_GT(norm, 0.999 * Grid::radius * Grid::radius);
  EXPECT_LE(norm, Grid::radius * Grid::radius);
}

/// The real job, on sites of one process.
Model train_privately(const std::vector<test::Line>& sites, const NoiseRequest& noise) {
  RankOptions options{.node = {.threads = 1}};
  for (const test::Line& site : sites) {
    const std::string name = std::to_string(options.own.size());
    options.own.push_back({.path = name, .name = name, .source = site.source()});
  }
  const TrainRequest request{
      .spec = {.formula = "y ~ x", .bounds = PublicBounds{.ranges = {{"x", {-1, 1}}, {"y", {-2, 4}}}}},
      .settled = true,
      .change = {.noise = noise}};
  std::optional<Model> model;
  run_in_process(1, [&](Link& link) {
    Activity activity;
    run_job(link, options, activity,
            [&](Federation& federation) { model = train(federation, request, [](const Warning&) {}); });
  });
  return *model;
}

/// A lower bound on ε, from the best test between two data sets that differ by a row in a corner. `shrink`
/// multiplies the noise that the job drew, as a faulty build might.
std::vector<double> audited_epsilons(const NoiseRequest& noise, const std::vector<double>& shrinks) {
  constexpr int runs = 6000;
  // In deviations of the noise. For this many runs, the bound is highest near it.
  constexpr double threshold = 2;
  std::array<std::vector<test::Line>, 2> worlds{std::vector{test::Line(5, 1)}, std::vector{test::Line(5, 1)}};
  worlds[1][0].x.push_back(1e9);
  worlds[1][0].y.push_back(-1e9);
  const Model usual = train_privately(worlds[0], noise);
  std::array<Segment, 2> exact;
  for (const int world : {0, 1}) {
    const test::Line& rows = worlds[world][0];
    exact[world] = grid_sums(usual.basis, usual.privacy->grid, {rows.x, rows.x, rows.x, rows.y});
  }
  Segment row = exact[1];
  row.advance(exact[0], -1);
  // The log-likelihood ratio, in units of the row: 0 without it, and 1 with it.
  const auto score = [&](const Segment& sums) {
    double product = 0;
    for (std::size_t i = 0; i < sums.size(); ++i) {
      for (std::size_t j = 0; j < sums.size(); ++j)
        product += (sums(i, j) - exact[0](i, j)).hi * row(i, j).hi;
    }
    return product / std::pow(Grid::radius, 4);
  };
  std::array<std::vector<double>, 2> scores;
  for (int run = 0; run < 2 * runs; ++run)
    scores[run % 2].push_back(score(train_privately(worlds[run % 2], noise).privacy->sums));

  // σ is 4.531 at ε = 1 and δ = 1e-6. A deviation from 6,000 runs is within 5% of its own.
  const double deviation =
      std::sqrt(std::inner_product(scores[0].begin(), scores[0].end(), scores[0].begin(), 0.0) / runs);
  EXPECT_NEAR(deviation, 4.531, 0.25);
  std::vector<double> epsilons;
  for (const double shrink : shrinks) {
    const auto alarms = [&](int world) {
      return static_cast<double>(std::ranges::count_if(scores[world], [&](double value) {
        return world + shrink * (value - world) > threshold * shrink * deviation;
      }));
    };
    // Clopper and Pearson's limits, at 0.1% each.
    const double caught = quantile(boost::math::beta_distribution(alarms(1), runs - alarms(1) + 1), 0.001);
    const double blamed = quantile(boost::math::beta_distribution(alarms(0) + 1, runs - alarms(0)), 0.999);
    epsilons.push_back(std::log((caught - Noise::usual_delta) / blamed));
  }
  return epsilons;
}

TEST(Audit, FindsNoMoreThanTheStatedEpsilonAndCatchesAQuarterOfTheNoise) {
  const std::vector<double> found = audited_epsilons({.epsilon = 1}, {1, 0.25});
  RecordProperty("epsilons", testing::PrintToString(found));
  EXPECT_LT(found[0], 1);
  EXPECT_GT(found[1], 1);
}

TEST(Noise, EachSiteAddsItsShare) {
  const std::vector<test::Line> sites{{3, 1}, {3, 2}, {3, 3}, {3, 4}};
  for (const std::int64_t honest : {1, 3}) {
    constexpr int runs = 1500;
    double squares = 0;
    for (int run = 0; run < runs; ++run) {
      const Model model = train_privately(sites, {.epsilon = 1, .honest_sites = honest});
      squares += std::pow(model.privacy->sums(0, 0).hi / (Grid::radius * Grid::radius) - 12 * 0.5 / 1.99, 2);
    }
    EXPECT_NEAR(std::sqrt(squares / runs) / (4.531 * std::sqrt(4.0 / static_cast<double>(honest))), 1, 0.11);
  }
}

// With 600 rows the noise is most of the error, and with 200 there are barely intervals at all.
TEST(Noise, IntervalsCover) {
  for (const std::size_t rows : {200, 600, 5000}) {
    constexpr int runs = 2500;
    std::array<double, 2> covered{};
    double given = 0;
    for (int run = 0; run < runs; ++run) {
      const Model model = train_privately({test::Line(rows, run)}, {.epsilon = 1});
      if (!valid_intervals(model)) continue;
      ++given;
      const auto [lower, upper] = interval_ends(model, model.estimates.responses[0], 0.95);
      for (const int k : {0, 1}) covered[k] += lower[k] <= 1 + k && 1 + k <= upper[k] ? 1 : 0;
    }
    RecordProperty(std::to_string(rows),
                   testing::PrintToString(std::array{given / runs, covered[0] / given, covered[1] / given}));
    EXPECT_GT(given, rows > 200 ? 0.999 * runs : 0);
    for (const double count : covered) {
      EXPECT_GT(count / given, 0.93) << rows;
      EXPECT_TRUE(rows < 5000 || count / given < 0.985) << count / given;
    }
  }
}

}  // namespace
}  // namespace fedric
