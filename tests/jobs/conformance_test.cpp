// What every kind of model must do. The cases come from the table of kinds, so a new kind or family is tested
// here without being named. All the rows are synthetic.
#include <gmock/gmock.h>

#include <cmath>
#include <future>
#include <numeric>
#include <random>

#include "coordinator/transport/transport.h"
#include "jobs/entry.h"
#include "jobs/options/catalogue.h"
#include "kinds/fitting/likelihood.h"
#include "kinds/glm/family.h"
#include "kinds/table.h"
#include "node/passes/site_rows.h"
#include "node/sources/array_source.h"
#include "store/model_file.h"
#include "support/support.h"

namespace fedric {
namespace {

/// Its differences are exact, so its fit has all the digits of a formula's.
class StraightLine final : public Simulator {
 public:
  std::vector<double> run(const std::shared_ptr<const SimulatorInput>& input, const Values& parameters,
                          const std::function<void()>&) const override {
    std::vector<double> values = input->columns.front().numbers;
    for (double& value : values) value = parameters[0].second + parameters[1].second * value;
    return values;
  }
};

struct Example {
  std::string formula, family;
  Call::Flags flags;
  std::shared_ptr<const Model> model;
  bool is_simulated = false;

  void give_simulator(Call& call) const {
    for (Call::Rows& site : call.rows)
      site.simulator = is_simulated ? std::make_shared<StraightLine>() : nullptr;
  }
};

class Conformance : public ::testing::TestWithParam<const Kind*> {
 protected:
  static constexpr std::size_t row_count = 480, group_size = 8;

  /// Draws only uniform numbers, which are the same under every standard library.
  Conformance() {
    std::mt19937 engine(7);
    const auto draw = [&] { return (static_cast<double>(engine()) + 0.5) / 0x1p32; };
    double shift = 0;
    for (std::size_t r = 0; r < row_count; ++r) {
      if (r % group_size == 0) shift = draw();
      const double x = 2 * draw() - 1;
      const std::size_t group = r / group_size;
      for (const auto& [name, value] : {std::pair("x", x),
                                        {"z", draw()},
                                        {"g", static_cast<double>(group)},
                                        {"size", 2 + x + shift + draw()},
                                        {"count", std::floor(-std::log(draw()) * std::exp(0.5 + x / 2))},
                                        {"event", draw() < 0.5 + x / 3 ? 1 : 0},
                                        {"grade", std::floor(std::clamp(3 * draw() + x / 2, 0.0, 2.5))}})
        columns_[name].push_back(value);
    }
  }

  Call::Rows rows(std::size_t first, std::size_t last, const std::string& name) const {
    Arrays arrays{.rows = last - first};
    for (const auto& [column, values] : columns_) arrays.columns.push_back({column, &values[first]});
    return {name, name, {}, array_source(std::move(arrays))};
  }

  static Result run_quietly(const Call& call, std::unique_ptr<Transport> transport = nullptr) {
    const auto ignore = [](const auto&) {};
    Host host{.warn = ignore, .lines = {ignore, ignore, [](auto, auto) {}}};
    if (transport) host.connect = [&](double) { return std::move(transport); };
    return run(call, host);
  }

  static Call training(const Example& example, std::vector<Call::Rows> sites) {
    Call call{"train", example.flags, {{"formula", example.formula}}, {}, std::move(sites)};
    call.flags.emplace_back("family", example.family);
    example.give_simulator(call);
    return call;
  }

  /// Each family of the kind, on each response that it accepts.
  std::vector<Example> examples() const {
    std::vector<Example> found;
    const std::vector<std::string>& families = GetParam()->declared.families;
    for (const std::string& family : families.empty() ? std::vector<std::string>{""} : families) {
      const std::size_t before = found.size();
      for (Example example : std::vector<Example>{
               {"size ~ x + z"},
               {"count ~ x + z"},
               {"event ~ x + z"},
               {"grade ~ x + z"},
               {"C(grade) ~ x + z"},
               {"size ~ x + (1 | g)"},
               {"count ~ x + (1 | g)", "poisson"},
               {.formula = "Surv(size, event) ~ x + z", .flags = {{"times", "0:5:0.25"}}},
               {.formula = "size ~ x + z", .flags = {{"uncertainty", "0.3 + x^2"}}},
               {.formula = "size ~ poly(x, 2) + z",
                .flags = {{"uncertainty", "0.4"}, {"uncertainty-of", "x=0.1*z"}}},
               {.formula = "size ~ a*exp(b*x)", .flags = {{"parameters", "a=1,b=1"}}},
               {.formula = "size ~ a*exp(b*x)", .flags = {{"parameters", "a=1,b=1"}, {"uncertainty", "0.4"}}},
               {.formula = "size ~ x", .flags = {{"parameters", "a=1,b=1"}}, .is_simulated = true},
               {.formula = "size ~ x",
                .flags = {{"parameters", "a=1,b=1"}, {"uncertainty", "0.4"}},
                .is_simulated = true}}) {
        if (!family.empty()) example.family = family == "gaussian" ? "" : family;
        Call call = training(example, {rows(0, row_count, "all")});
        // The gaussian family is least squares unless it has another link.
        if (family == "gaussian") call.flags.emplace_back("link", "log");
        try {
          example.model = std::make_shared<const Model>(run_quietly(call).made.value());
        } catch (const InputError&) {
          continue;
        }
        if (&example.model->kind() == GetParam()) found.push_back(std::move(example));
      }
      EXPECT_GT(found.size(), before) << "no example suits the family '" << family << "'";
    }
    return found;
  }

  static Call training_again(const Example& example, std::vector<Call::Rows> sites) {
    Call call = training(example, std::move(sites));
    call.flags.emplace_back("link", example.model->basis.spec().link);
    return call;
  }

  static void expect_same_fit(const Model& one, const Model& other, double tolerance) {
    ASSERT_EQ(one.responses(), other.responses());
    for (std::size_t k = 0; k < one.estimates.responses.size(); ++k) {
      const ResponseEstimate &a = one.estimates.responses[k], &b = other.estimates.responses[k];
      EXPECT_THAT(a.coef, testing::Pointwise(testing::DoubleNear(tolerance), b.coef));
      EXPECT_THAT(a.deviation, testing::Pointwise(testing::DoubleNear(tolerance), b.deviation));
    }
  }

  const test::Scratch scratch;

 private:
  std::map<std::string, std::vector<double>> columns_;
};

constexpr double difference_step = 1e-5;

double central_difference(const std::function<double(double)>& function) {
  return (function(difference_step) - function(-difference_step)) / (2 * difference_step);
}

TEST_P(Conformance, DerivativesEqualDifferences) {
  for (const Example& example : examples()) {
    SCOPED_TRACE(example.formula + ' ' + example.family);
    const Model& model = *example.model;
    const RowLoss loss = model.kind().row_loss(model.basis.spec(), model.parameters());
    EXPECT_NEAR(loss(1, 0.7).observed_information,
                -central_difference([&](double step) { return loss(1, 0.7 + step).score; }), 1e-7);

    const auto* const kind = dynamic_cast<const SiteObjectiveKind*>(GetParam());
    if (kind == nullptr) continue;
    const NodeOptions options;
    Activity activity;
    SiteRows site({.source = rows(0, row_count, "all").source}, options, activity);
    site.use_basis(model.basis, {});
    const Layout layout = model.layout();
    const auto at = [&](std::size_t moved, double step) {
      WideVector theta(std::vector(layout.terms().size() * model.responses().size(), 0.1));
      theta.hi[moved] += step;
      return kind->objective(site, layout, theta);
    };
    const SiteObjective centre = at(0, 0);
    for (std::size_t i = 0; i < centre.score.size(); ++i) {
      EXPECT_NEAR(centre.score.hi[i],
                  -central_difference([&](double step) { return at(i, step).deviance.hi; }) / 2, 1e-6);
      for (std::size_t j = 0; j <= i; ++j)
        EXPECT_NEAR(centre.information(i, j).hi,
                    -central_difference([&](double step) { return at(i, step).score.hi[j]; }), 1e-6);
    }
  }
}

TEST(Families, TheScoreIsTheDerivativeOfTheDevianceUnderEveryLink) {
  std::size_t pairs = 0;
  for (const std::string& name : Family::names()) {
    for (const char* link : {"identity", "log", "inverse", "sqrt", "logit", "probit", "cloglog", "cauchit"}) {
      std::unique_ptr<Family> family;
      if (test::error_of([&] { family = Family::of({.family = name, .link = link}, {{"theta", 2}}); }) !=
          "(no error)")
        continue;
      SCOPED_TRACE(name + ' ' + link);
      const double eta = family->link().eta(0.4), y = 0.75;
      const auto mean = [&](double step) { return family->link().mean(eta + step); };
      const Derivatives found = family->derivatives(y, mean(0));
      EXPECT_NEAR(mean(0).value, 0.4, 1e-14);
      EXPECT_NEAR(found.score,
                  -central_difference([&](double step) { return family->deviance(y, mean(step)); }) / 2,
                  1e-7);
      EXPECT_NEAR(found.observed_information,
                  -central_difference([&](double step) { return family->derivatives(y, mean(step)).score; }),
                  1e-6);
      EXPECT_NEAR(found.information, family->derivatives(0.4, mean(0)).observed_information, 1e-12);
      ++pairs;
    }
  }
  EXPECT_GE(pairs, 3 * Family::names().size());
}

TEST_P(Conformance, AnySplitOverAnyRanksGivesTheSameFit) {
  for (const Example& example : examples()) {
    for (const auto& [ranks, ends] : {std::pair(1, std::vector<std::size_t>{8, 16, 480}),
                                      {2, {240, 480}},
                                      {4, {80, 88, 200, 320, 400, 480}}}) {
      SCOPED_TRACE(fmt::format("{} {} on {} ranks", example.formula, example.family, ranks));
      std::vector calls(ranks, training_again(example, {}));
      for (std::size_t k = 0; k < ends.size(); ++k)
        calls[k % ranks].rows.push_back(rows(k > 0 ? ends[k - 1] : 0, ends[k], fmt::format("s{}", k)));
      for (Call& call : calls) example.give_simulator(call);
      std::vector<std::future<Result>> results;
      for (std::unique_ptr<Transport>& transport : memory_transports(ranks))
        results.push_back(
            std::async(std::launch::async, run_quietly, calls[results.size()], std::move(transport)));
      expect_same_fit(results.front().get().made.value(), *example.model, 1e-9);
    }
  }
}

TEST_P(Conformance, ASavedModelLoadsWhole) {
  for (const Example& example : examples()) {
    SCOPED_TRACE(example.formula + ' ' + example.family);
    save_model(*example.model, scratch.path("model.h5"));
    const Model loaded = load_model(scratch.path("model.h5"));
    EXPECT_EQ(&loaded.kind(), GetParam());
    expect_same_fit(loaded, *example.model, 0);
    const auto contents = [](const Model& model) {
      return to_bytes(model.basis.spec(), model.iteration, model.state.packed(), model.working.packed(),
                      model.ledger);
    };
    EXPECT_EQ(contents(loaded), contents(*example.model));
  }
}

TEST_P(Conformance, EachCommandWorksOrIsRefusedBeforeASiteIsAsked) {
  const std::map<std::string_view, Call::Flags> needed{
      {"reweight", {{"weight", "2"}}}, {"path", {{"from", "1"}, {"to", "2"}}},
      {"invert", {{"for", "x"}}},      {"limits", {{"for", "x"}}},
      {"export", {{"format", "c"}}},   {"simulate", {{"sites", "3"}}}};
  for (const Example& example : examples()) {
    for (const CommandSpec& command : commands()) {
      const bool simulates = command.name == "simulate";
      if (!simulates && (command.arguments.empty() || command.arguments.front() != "MODEL")) continue;
      SCOPED_TRACE(fmt::format("{} {} {}", command.name, example.formula, example.family));
      Call call = simulates ? training_again(example, {}) : Call{.model = example.model};
      call.command = command.name;
      if (needed.contains(command.name))
        std::ranges::copy(needed.at(command.name), std::back_inserter(call.flags));
      if (command.name == "stream")
        save_model(*example.model, call.arguments.emplace_back(scratch.path("model.h5")));
      if (GetParam()->has_command(command.name)) {
        call.rows = {command.name == "add" ? rows(0, group_size, "new") : rows(0, row_count, "all")};
        example.give_simulator(call);
        EXPECT_EQ(test::error_of([&] { run_quietly(call); }), "(no error)");
      } else {
        call.rows = {{"unopened.csv"}};
        EXPECT_THAT([&] { run_quietly(call); },
                    testing::ThrowsMessage<InputError>(testing::Not(testing::HasSubstr("unopened"))));
      }
    }
  }
}

TEST_P(Conformance, AnOptionThatItLacksIsRefusedBeforeASiteIsAsked) {
  const std::map<std::string, Call::Flags> options{
      {"ridge", {{"ridge", "1"}}},
      {"ridge auto", {{"ridge", "auto"}}},
      {"penalty", {{"penalty", "l1"}, {"strength", "1"}}},
      {"errors", {{"errors", "hc0"}}},
      {"cluster", {{"cluster", "g"}}},
      {"ml", {{"ml", "true"}}},
      {"per-site", {{"per-site", "a"}}},
      {"huber", {{"huber", "1"}}},
      {"times", {{"times", "0:9:1"}}},
      {"ties", {{"ties", "breslow"}}},
      {"time-transform", {{"time-transform", "log"}}},
      {"integrator", {{"integrator", "rls"}}},
      {"operator", {{"operator", "2*u"}}},
      {"uncertainty", {{"uncertainty", "1"}}},
      {"uncertainty-of", {{"uncertainty-of", "x=1"}}},
      {"shared-uncertainty", {{"shared-uncertainty", "1"}}},
      {"epsilon", {{"epsilon", "1"}, {"range", ".=0:9"}, {"levels", "grade=0,1,2"}}}};
  for (const OptionGroup& group : find_command("train").groups) {
    for (const OptionSpec& option : group.options) {
      EXPECT_TRUE(option.scope != OptionSpec::by_kind || options.contains(std::string(option.name)))
          << option.name;
    }
  }
  const Example example = examples().back();
  for (const auto& [name, flags] : options) {
    Call call = training_again(example, {{"unopened.csv"}});
    std::ranges::copy(flags, std::back_inserter(call.flags));
    const std::string error = test::error_of([&] { run_quietly(call); });
    EXPECT_NE(error, "(no error)");
    // These options choose the kind, as --family does.
    if (GetParam()->has_option(name) || name.starts_with("uncertainty")) continue;
    EXPECT_THAT(error, testing::Not(testing::HasSubstr("unopened"))) << name;
  }
}

INSTANTIATE_TEST_SUITE_P(Kinds, Conformance, testing::ValuesIn(kinds()), [](const auto& kind) {
  std::string name(kind.param->declared.noun);
  std::ranges::replace_if(name, [](char c) { return std::isalnum(c) == 0; }, '_');
  return name;
});

}  // namespace
}  // namespace fedric
