// A kind fits one model, by asking for one round after another. To advance many fits together, each is run
// again from its start over the answers that it has had, until it asks for one more. All those requests are
// then one pass.

#include "jobs/site_refits.h"

#include <algorithm>

#include "basis/derivation.h"
#include "kinds/fitting/sandwich.h"
#include "kinds/fitting/working_state.h"
#include "model/solve.h"
#include "node/passes/refit_pass.h"

namespace fedric {
namespace {

class ReplayedFit final : Rounds {
 public:
  ReplayedFit(const Model& whole, const std::vector<Member*>& members, std::uint32_t site, bool is_alone)
      : next{site, is_alone}, whole_(whole), empty_(whole.basis, whole.kind()) {
    std::tie(empty_.tuning, empty_.linear_operator, empty_.weight_column) =
        std::tie(whole.tuning, whole.linear_operator, whole.weight_column);
    for (std::uint32_t k = 0; k < members.size(); ++k) {
      if ((k == site) != is_alone) continue;
      empty_.ledger.sites.push_back(changed_shard(*members[k], Precision::extended).parts.front());
      merge_levels(levels_, members[k]->report.levels, 0);
    }
    // A site does not tell its rows at each level, and the model needs only to know that there are some.
    for (auto& [column, own] : levels_) {
      for (auto& [key, level] : own) level.rows = 1;
    }
  }

  /// Returns false once the fit has its `model` or its `fault`, and otherwise sets its `next` round.
  bool needs_round(const FitOptions& options) {
    if (model || !fault.empty()) return false;
    used_ = 0;
    try {
      Model fitted = empty_;
      Sums plain = sum({}, {});
      plain.levels = levels_;
      plain.segment = {Layout(fitted.basis, levels_).keys(),
                       plain.segment.arranged(Layout(fitted.basis, levels_).keys())};
      fitted.advance(plain, {1, 1}, whole_.roundoff[0] / whole_.state(0, 0).hi);
      fitted.kind().fit(fitted, *this, options);
      if (!options.errors.empty() && !fitted.robust) fit_sandwich(fitted, *this, options);
      solve(fitted);
      model = std::move(fitted);
    } catch (const Unanswered&) {
      return true;
    } catch (const InputError& error) {
      fault = error.what();
    }
    return false;
  }

  void answer(std::optional<Sums> sums) {
    if (sums) answers_.push_back(std::move(*sums));
    if (!sums) fault = "a site's rules have withheld its sums at these estimates";
  }

  RefitPass::Round next;
  std::optional<Model> model;
  std::string fault;

 private:
  struct Unanswered : std::exception {};

  Sums sum(const PassRequest& pass, const SumShape& shape) override {
    if (used_ < answers_.size()) return answers_[used_++];
    std::tie(next.pass, next.shape) = std::tie(pass, shape);
    throw Unanswered();
  }

  const Model& whole_;
  Model empty_;
  LevelTable levels_;
  std::vector<Sums> answers_;
  std::size_t used_ = 0;
};

/// For each term of `whole`, whether it means the same with only some levels. If a factor has lost its
/// reference, its terms do not, and nor do the intercept and the terms that it is crossed with.
std::vector<bool> comparable_terms(const Layout& whole, const Layout& part) {
  const std::vector<Block>& blocks = whole.basis().blocks();
  std::vector<const Block*> moved;
  for (const Block& block : blocks) {
    const auto has_moved = [&](const Block::Categorical& factor) {
      return whole.levels(factor.variable).front().first != part.levels(factor.variable).front().first;
    };
    if (!block.is_input && std::ranges::any_of(block.categoricals, has_moved)) moved.push_back(&block);
  }
  std::vector<bool> comparable;
  comparable.reserve(whole.terms().size());
  for (std::size_t k = 0; k < whole.terms().size(); ++k)
    comparable.push_back(std::ranges::none_of(moved, [&](const Block* block) {
      return std::ranges::includes(block->factors, blocks[whole.block_of_term(k)].factors);
    }));
  return comparable;
}

SiteRefit result_of(const ReplayedFit& fit, const Model& whole, const std::string& site) {
  const std::vector<std::string>& terms = whole.estimates.terms;
  SiteRefit result{
      site, std::vector(terms.size(), no_value), std::vector(terms.size(), no_value), {}, fit.fault};
  if (!fit.model) return result;
  const Estimates& own = fit.model->estimates;
  const std::vector<bool> comparable = comparable_terms(whole.layout(), fit.model->layout());
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const auto place = static_cast<std::size_t>(std::ranges::find(own.terms, terms[k]) - own.terms.begin());
    if (comparable[k] && place < own.terms.size())
      std::tie(result.coef[k], result.error[k]) =
          std::pair(own.responses.front().coef[place], own.responses.front().deviation[place]);
  }
  return result;
}

void run_together(Federation& federation, const Model& model, std::vector<ReplayedFit>& fits) {
  const FitOptions options{.errors = model.robust ? model.robust->type : "",
                           .ml = model.iteration && model.iteration->ml,
                           .start = std::make_shared<const Model>(model),
                           .wants_only_estimates = true};
  const Layout layout = model.layout();
  RefitPass pass;
  merge_levels(pass.levels, model.levels, 0);
  for (std::size_t k = 0; k < layout.keys().size(); ++k) pass.scales.push_back(mask_scale(model, k));
  while (true) {
    std::vector<ReplayedFit*> waiting;
    pass.rounds.clear();
    for (ReplayedFit& fit : fits) {
      if (fit.needs_round(options)) pass.rounds.push_back(waiting.emplace_back(&fit)->next);
    }
    if (waiting.empty()) return;
    const WideVector total = federation.run_and_sum(model.basis, PassRequest::of(pass), pass.shape()).values;
    for (std::size_t k = 0; k < waiting.size(); ++k) waiting[k]->answer(pass.sums_of(k, layout, total));
  }
}

}  // namespace

void check_refits(const Model& model) {
  const auto is_weighted = [](const Site& site) { return site.weight != 1; };
  const std::vector<std::string> inputs =
      underlying_names(std::span(model.basis.variables()).first(model.basis.inputs()));
  if (model.privacy || model.responses().size() > 1 || std::ranges::any_of(model.ledger.sites, is_weighted) ||
      std::ranges::count(inputs, site_column) > 0)
    refuse(
        "--leave-one-site-out and --site-estimates need a model of one response, with no noise, no term in "
        "'site' and no weights for its sites");
}

void refit_by_site(Federation& federation, const Model& model, const ValidationExtras& wanted,
                   Validation& validation, const Warn& warn) {
  const std::vector<Member*> members = federation.members();
  if (members.size() < 2) refuse("--leave-one-site-out and --site-estimates need two sites or more");
  std::vector<ReplayedFit> fits;
  for (std::uint32_t k = 0; k < members.size(); ++k) {
    Member& member = *members[k];
    if (member.survey.model_shard || !knows_levels(model.levels, {.levels = member.report.levels}))
      refuse_about({.site = member.shard.name},
                   "site {}: fitting the model again needs rows, and no level that the model lacks",
                   member.shard.name);
    member.task.argument = to_bytes(k);
    member.task.sum_weight = SumWeight{1, 1};
    if (wanted.leaves_sites_out) fits.emplace_back(model, members, k, false);
    if (wanted.has_site_estimates) fits.emplace_back(model, members, k, true);
  }
  run_together(federation, model, fits);

  for (ReplayedFit& fit : fits) {
    Member& member = *members[fit.next.site];
    (fit.next.is_alone ? validation.alone : validation.left_out)
        .push_back(result_of(fit, model, member.shard.name));
    if (!fit.model)
      warn({Warning::estimates,
            fmt::format("there is no fit {} site {}{}: {}", fit.next.is_alone ? "at" : "without",
                        member.shard.name, fit.next.is_alone ? " alone" : "", fit.fault)});
    if (fit.model && std::ranges::count(comparable_terms(model.layout(), fit.model->layout()), false) > 0)
      warn({Warning::levels, fmt::format("the fit {} site {} lacks a factor's reference level, so the terms "
                                         "that are set against it have no estimates",
                                         fit.next.is_alone ? "at" : "without", member.shard.name)});
    if (fit.model && !fit.next.is_alone &&
        !knows_levels(fit.model->levels, {.levels = member.report.levels})) {
      warn({Warning::levels,
            fmt::format("site {}: it has a level that no other site has, so it has no held-out score",
                        member.shard.name)});
      fit.model.reset();
    }
    if (fit.model) fit.model->robust.reset();
    if (!fit.next.is_alone)
      member.task.argument = fit.model ? to_bytes(model.kind().score_pass(*fit.model, false).first) : "";
  }
  if (!wanted.leaves_sites_out) return;
  federation.run(model.basis, HeldOutPass());
  for (std::size_t k = 0; k < members.size(); ++k) {
    if (members[k]->task.argument.empty()) continue;
    Score& score = validation.left_out[k].score.emplace(Score::from_figures(members[k]->report.figures, 1));
    std::tie(score.name, score.rows) = std::tie(validation.scores[k].name, validation.scores[k].rows);
    score.drop_tests();
    score.in_model = false;
  }
}

}  // namespace fedric
