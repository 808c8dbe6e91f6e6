#include "node/disclosure/consent.h"

#include <sodium.h>

#include <algorithm>
#include <array>

#include "basis/evaluator.h"
#include "kinds/table.h"
#include "node/disclosure/guarded_site.h"
#include "node/disclosure/refusal.h"
#include "node/passes/gram_pass.h"
#include "node/passes/grid_pass.h"
#include "node/passes/pass_table.h"
#include "node/passes/refit_pass.h"
#include "node/passes/site_fold_pass.h"
#include "support/csv.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Crockford's, which leaves out the letters that look like digits.
constexpr std::string_view alphabet = "0123456789abcdefghjkmnpqrstvwxyz";
constexpr std::size_t code_letters = 24, group_letters = 6;

std::string quoted(const std::string& text) {
  std::string result = "'";
  for (const char c : text) result += c == '\'' ? "'\\''" : std::string(1, c);
  return result + "'";
}

std::string noise_options(const Noise& noise, const PublicBounds& bounds) {
  std::string text = fmt::format(" --epsilon {} --delta {}", noise.epsilon, noise.delta);
  for (const auto& [column, range] : bounds.ranges)
    text += " --range " + quoted(range_text(column, range.from, range.to));
  for (const auto& [column, levels] : bounds.levels)
    text += " --levels " + quoted(column + '=' + join_list(levels));
  if (bounds.row_norm > 0) text += fmt::format(" --row-norm {}", bounds.row_norm);
  return text + fmt::format(" --honest-sites {}", noise.honest_sites);
}

std::string reading_options(const ReadOptions& read) {
  std::string line;
  for (const ReadOption& option : read_option_table) {
    const std::string flag = std::string(" --") + option.name;
    if (option.text != nullptr) {
      if (!(read.*option.text).empty())
        line += option.value.empty() ? flag : flag + ' ' + quoted(read.*option.text);
    } else if (option.repeatable) {
      for (const std::string& value : read.*option.list) line += flag + ' ' + quoted(value);
    } else if (!(read.*option.list).empty()) {
      line += flag + ' ' + quoted(join_list(read.*option.list));
    }
  }
  return line;
}

bool lists(const std::vector<std::string>& names, const std::string& name) {
  const std::string folded = fold(name);
  return std::ranges::any_of(names, [&](const std::string& other) { return fold(other) == folded; });
}

std::string rules_text(const Policy& policy) {
  if (policy.rule_set == RuleSet::instruments) return "those for instruments, which judge no rows";
  const Rules& rules = policy.rules;
  return fmt::format(
      "min_rows_per_term {}, min_rows_per_level {}, max_levels {}, max_leverage {}, min_rows_per_cell {}",
      rules.min_rows_per_term, rules.min_rows_per_level, rules.max_levels, rules.max_leverage,
      rules.min_rows_per_cell);
}

}  // namespace

std::string SiteJob::command_line() const {
  std::string line = job.command + " --formula " + quoted(job.spec.formula);
  if (job.spec.case_sensitive) line += " --case-sensitive";
  for (const auto& [column, levels] : job.spec.level_orders)
    line += " --level-order " + quoted(column + '=' + join_list(levels));
  if (!job.spec.family.empty())
    line += " --family " + quoted(job.spec.family) + " --link " + quoted(job.spec.link);
  if (!job.spec.cluster.empty()) line += " --cluster " + quoted(job.spec.cluster);
  if (const std::string starts = starting_values_text(job.spec.parameters); !starts.empty())
    line += " --parameters " + quoted(starts);
  for (const CurveParameter& parameter : job.spec.parameters)
    line += parameter.per_site ? " --per-site " + quoted(parameter.name) : "";
  if (job.spec.huber != 0) line += fmt::format(" --huber {}", job.spec.huber);
  if (!job.spec.times.empty()) line += " --times " + quoted(job.spec.times);
  if (job.spec.breslow_ties) line += " --ties breslow";
  if (job.folds > 0) line += fmt::format(" --folds {}", job.folds);
  if (std::ranges::count(job.passes, SiteFoldPass::name) > 0) line += " --folds site";
  if (job.noise) line += noise_options(*job.noise, job.spec.bounds.value_or(PublicBounds()));
  if (row_spec.linear_operator != identity_operator)
    line += " --operator " + quoted(row_spec.linear_operator);
  if (!row_spec.weight_column.empty()) line += " --weight-column " + quoted(row_spec.weight_column);
  for (const Uncertainties::Stated& stated : row_spec.uncertainty.stated())
    line += fmt::format(" --{} {}", stated.option, quoted(stated.value));
  if (!row_spec.where.empty()) line += " --where " + quoted(row_spec.where);
  return line + reading_options(read);
}

// Policies store the result, so a change here takes back every approval.
std::string SiteJob::code() const {
  if (job.plan) return short_code(to_bytes(job.plan->plan, reading_options(read)));
  return short_code(to_bytes(command_line(), job.passes, job.spec.networks));
}

std::string short_code(std::string_view text) {
  std::array<unsigned char, code_letters> hash{};
  if (sodium_init() < 0) fail("libsodium cannot start");
  crypto_generichash(hash.data(), hash.size(), reinterpret_cast<const unsigned char*>(text.data()),
                     text.size(), nullptr, 0);
  std::string letters;
  for (std::size_t k = 0; k < hash.size(); ++k) {
    if (k > 0 && k % group_letters == 0) letters += '-';
    letters += alphabet[hash[k] % alphabet.size()];
  }
  return letters;
}

std::vector<std::string> SiteJob::releases(bool as_rank) const {
  std::vector<std::string> phrases{
      as_rank ? "the site's name, its host's, and the rules that it is under"
              : "the rules that the site is under",
      "the names of the columns that are used, and whether each holds numbers, text or times",
      "the levels of the categorical ones, its numbers of rows used and dropped, and a "
      "64-bit fingerprint of the used rows"};
  if (job.is_pooled())
    phrases.back() =
        "the levels of the categorical ones that the plan does not declare, but only if its rows pass the "
        "rules by themselves";
  if (!job.passes.empty() && find_pass(job.passes.front(), job.spec).reading == Reading::counts)
    phrases.pop_back();
  if (job.noise) phrases = {phrases.front(), "the names of the columns that are used"};
  for (const std::string& name : job.passes) {
    const PassType& pass = find_pass(name, job.spec);
    if (!job.is_pooled() || pass.output != PassOutput::figures) phrases.emplace_back(pass.releases);
  }
  if (job.folds > 0)
    phrases.push_back(fmt::format("those sums again for each of {} folds of its rows", job.folds));
  const bool sums_products = std::ranges::count(job.passes, GramPass::name) > 0;
  if (row_spec.is_weighted() && !sums_products)
    phrases.emplace_back(
        "those counts and sums with each row at its weight, and the sums of the squared weights, under "
        "masks");
  if (row_spec.is_weighted() && sums_products)
    phrases.emplace_back(
        "unless it is under rules for people, the sums and sums of squares of its numeric inputs without the "
        "weights, under masks");
  std::ranges::copy(kind_of(job.spec).also_releases(job.spec), std::back_inserter(phrases));
  return phrases;
}

bool is_job_code(const std::string& text) {
  const std::string folded = fold(text);
  for (std::size_t k = 0; k < folded.size(); ++k) {
    const bool between_groups = k % (group_letters + 1) == group_letters;
    if (between_groups ? folded[k] != '-' : alphabet.find(folded[k]) == alphabet.npos) return false;
  }
  return folded.size() == code_letters + code_letters / group_letters - 1;
}

bool Consent::knows_all(std::span<const std::string> columns) const {
  for (std::size_t k = 0; k < columns.size(); ++k) {
    const auto has_it = [&](const auto& known) { return known->has(columns[k], k); };
    if (std::ranges::none_of(known_columns_, has_it)) return false;
  }
  return true;
}

bool Consent::allows_column(const std::string& column) const {
  if (!site_.policy || !site_.policy->columns) return true;
  // A matrix may be named if its first column is listed. Each of its columns is checked once the survey has
  // them.
  const std::vector<std::string>& listed = *site_.policy->columns;
  return lists(listed, column) ||
         ((!is_surveyed || !site_.rows.has_column(column)) && lists(listed, matrix_column(column, 0)));
}

void Consent::show_job(const SiteJob& job) const {
  // The analyses of a plan have been shown together, and share one code.
  const std::optional<PlanPart>& plan = site_.job.plan;
  if (plan && plan->index > 0)
    return site_.preview(fmt::format("Site {}, for '{}'", site_.name(), plan->name));
  site_.preview(fmt::format("Site {}, from {}", site_.name(), site_.rows.source().label()));
  if (!plan) site_.preview("  Job:   " + job.command_line());
  site_.preview(
      "  Code:  " + job.code() +
      (site_.options.owner ? " (for a policy's list of approved jobs; it is not the study's code)" : ""));
  site_.preview("  Rules: " + (site_.job.noise ? "differential privacy"
                               : site_.policy  ? (plan && plan->asks_pooled ? "pooled, with " : "") +
                                                    rules_text(*site_.policy)
                                              : "none, so notes and errors may quote its cells"));
  if (plan) return;
  site_.preview("  The job may take:");
  for (const std::string& phrase : job.releases(!site_.options.owner)) site_.preview("    - " + phrase);
}

void Consent::know(const std::vector<std::string>& columns) {
  if (knows_all(columns)) return;
  known_columns_.push_back(readers::ColumnIndex::of(columns));
  std::ranges::stable_sort(known_columns_, std::greater(),
                           [](const auto& known) { return known->columns().size(); });
}

void Consent::check(const Task& task) {
  const SiteJob job{site_.job, task.row_spec, site_.job_read};
  if (site_.options.preview) show_job(job);
  // Whether the weight is a column or an expression depends on the shard.
  know(is_surveyed ? site_.rows.columns_of(task.row_spec)
                   : row_spec_columns({task.row_spec.linear_operator, "", task.row_spec.where, "",
                                       task.row_spec.uncertainty},
                                      false));
  check_noise(task);
  const std::optional<Policy>& policy = site_.policy;
  if (!policy) return;

  if (!task.row_spec.former_columns.empty()) fail("rank 0 asked for the columns of another formula");
  if (site_.job.folds > 0)
    refuse_openly(
        "its policy refuses folds of rows, whose sums are of only some of its rows; give --folds site, or "
        "choose by --ridge auto");
  if (site_.job.plan && site_.job.plan->asks_pooled && policy->rule_set == RuleSet::site)
    refuse_by(
        "rules",
        R"(the plan asks for pooled rules, which this site has not allowed. Its owner can allow them with )"
        R"(rules = "pooled" in its policy, or the plan can ask for rules = "site")");
  if (!site_.options.unmasked_by.empty())
    refuse_openly("its policy refuses {}, which sends the state unmasked", site_.options.unmasked_by);
  std::map<std::string, std::string> in_order;
  for (const auto& known : known_columns_) {
    for (const std::string& column : known->columns()) in_order.emplace(fold(column), column);
  }
  for (const auto& [folded, column] : in_order) {
    const bool is_site_name = column == site_column && (!is_surveyed || !site_.rows.has_column(column));
    if (!allows_column(column) && !is_site_name)
      refuse_by("columns", "its policy does not list the column '{}'", column);
  }
  const bool approved = !policy->approved || lists(*policy->approved, job.code());
  if (site_.options.preview) {
    if (site_.job.plan && site_.job.plan->index > 0) return;
    if (!approved) site_.preview("  Its policy refuses this job until the code is listed under 'approved'.");
    if (policy->min_sites > 1)
      site_.preview(fmt::format("  Its policy refuses a job of fewer than {} sites.", policy->min_sites));
    return;
  }
  if (!approved)
    refuse_by("approved",
              "it has not approved the job {}; its owner can see with --dry-run what that would take",
              job.code());
  if (policy->min_sites > 1 && std::ranges::count(site_.job.passes, RefitPass::name) > 0)
    refuse_by("min_sites", "it takes no part in fits that would show its own sums");
  if (static_cast<double>(task.site_count) < policy->min_sites)
    refuse_by("min_sites",
              "it takes part only among {} sites or more, each with at least a tenth of its weight",
              policy->min_sites);
}

void Consent::check_noise(const Task& task) const {
  const std::optional<Policy>& policy = site_.policy;
  const JobDescription& job = site_.job;
  if (!job.noise && policy && (policy->max_epsilon || policy->epsilon_budget))
    refuse_by(policy->max_epsilon ? "max_epsilon" : "epsilon_budget",
              "it takes part only under differential privacy, which train and add give with --epsilon");
  if (!job.noise) return;
  const Noise& noise = *job.noise;
  noise.validate();
  if (!job.spec.bounds || job.folds > 0 || !task.row_spec.former_columns.empty() ||
      !kind_of(job.spec).has_option("epsilon") || task.row_spec.is_weighted() ||
      task.row_spec.linear_operator != identity_operator ||
      job.passes != std::vector{std::string(GridPass::name)})
    refuse_openly("the job asks for more than differential privacy allows");
  if (noise.honest_sites > 1 && !site_.options.unmasked_by.empty())
    refuse_openly(
        "{} would show its sums with only its own share of the noise; leave it out, or pass --honest-sites 1",
        site_.options.unmasked_by);
  if (noise.honest_sites > task.site_count && !site_.options.preview)
    refuse_openly("the job counts on the noise of {} sites, but has only {}", noise.honest_sites,
                  task.site_count);
  if (!policy) return;
  if (site_.options.noise_seed)
    refuse_openly("its policy refuses --noise-seed, since whoever knows the seed can take the noise away");
  if (static_cast<double>(noise.honest_sites) > policy->max_honest_sites.value_or(HUGE_VAL))
    refuse_by("max_honest_sites", "it needs --honest-sites {} or fewer", *policy->max_honest_sites);
  if (policy->max_epsilon && noise.rho() > policy->allowed_rho(*policy->max_epsilon))
    refuse_by("max_epsilon", "it allows a job at most ε = {} at δ = {}", *policy->max_epsilon,
              policy->noise_delta());
}

}  // namespace fedric
