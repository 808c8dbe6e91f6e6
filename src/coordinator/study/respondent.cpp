#include "coordinator/study/respondent.h"

#include <algorithm>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "basis/propensity.h"
#include "coordinator/protocol/agreement.h"
#include "coordinator/protocol/round.h"
#include "coordinator/study/crypto.h"
#include "node/passes/count_passes.h"
#include "node/passes/pass_table.h"
#include "support/text.h"

namespace fedric {
namespace {

bool has_site(const std::vector<std::string>& columns) {
  return std::ranges::count(columns, site_column) > 0;
}

bool scales_by_site(const RowSpec& row_spec) {
  const std::optional<Derivation> weight = Derivation::weight(row_spec.weight_column);
  return has_site(operator_columns(row_spec.linear_operator)) || has_site(row_spec.uncertainty.columns()) ||
         (weight && has_site(underlying_names(weight->inputs()))) ||
         (!row_spec.where.empty() &&
          has_site(underlying_names(Derivation::condition(row_spec.where).inputs())));
}

[[noreturn]] void refuse_lead(std::string_view what) {
  refuse("the lead asks for {}, which this site did not approve", what);
}

}  // namespace

bool tells_sites_apart(const Invitation& invitation) {
  return has_site(formula_needs(invitation.job.spec.formula, invitation.job.spec.parameters).columns) ||
         std::ranges::any_of(invitation.row_specs, scales_by_site);
}

bool is_uneven(const Invitation& invitation) {
  const RowSpec& first = invitation.row_specs.front();
  return invitation.weighted || std::ranges::any_of(invitation.row_specs, [&](const RowSpec& row_spec) {
           return row_spec.linear_operator != first.linear_operator ||
                  row_spec.weight_column != first.weight_column ||
                  row_spec.uncertainty != first.uncertainty || scales_by_site(row_spec);
         });
}

JobDescription job_of_part(const Invitation& invitation, std::size_t part) {
  if (part == 0) {
    if (invitation.job.plan) refuse_lead("an analysis without its plan");
    return invitation.job;
  }
  PlanPart of_plan = invitation.plan.value().part(part - 1);
  of_plan.study = invitation.code();
  return within_plan(invitation.plan->analyses[part - 1].job, of_plan);
}

Respondent::Respondent(const Home& home, const Correspondence& study, const Shard& shard,
                       const NodeOptions& options, Activity& activity, std::size_t part)
    : home_(home),
      study_(study),
      invitation_(study.invitation()),
      party_id_(study.record.party_id),
      part_(part),
      job_(job_of_part(invitation_, part)),
      task_{.row_spec = part == 0 ? invitation_.row_specs.at(party_id_ - 1)
                                  : invitation_.plan->row_spec(invitation_.plan->analyses[part - 1])},
      node_(options, part > 0, job_, {shard}, activity) {
  // At unequal scales, the other sites' sums might be too small to hide this one's.
  if (!is_uneven(invitation_) && !scales_by_site(task_.row_spec))
    task_.site_count = std::ssize(invitation_.roster);
  if (!study.record.secret.empty()) masks_.emplace(study.record.secret);
  make_forecast();
  check_rows_are_the_same();
}

template <typename Value>
Answers<Value> Respondent::unless_refused(Answers<Value> answers) const {
  if (const Outcome<Value>& outcome = *answers.front(); outcome.fault)
    throw AnalysisRefusal(outcome.fault->message, outcome.reason);
  return answers;
}

void Respondent::check_rows_are_the_same() {
  const PassReport& report = surveys_.forecast->sites.front()->value;
  rows_ = to_bytes(report.rows, report.fingerprint, report.own_grouping);
  // An earlier release kept only the first two.
  const auto matches = [&](const SentLetter& letter) {
    return part_ > letter.analyses.size() ||
           rows_.starts_with(part_ == 0 ? letter.rows : letter.analyses[part_ - 1].rows);
  };
  if (std::ranges::all_of(study_.sent(0), matches)) return;
  refuse(
      "the rows are not those of this site's earlier answers, and two answers from different rows would "
      "expose the difference. Restore the shard and its reader options, or ask the lead to replace the "
      "study");
}

void Respondent::make_forecast() {
  if (job_.passes.empty() || find_pass(job_.passes.front(), job_.spec).output == PassOutput::figures)
    refuse_lead("no first pass");
  std::vector<std::string> auxiliary = task_.row_spec.weighting();
  for (const RowSpec& row_spec : invitation_.row_specs)
    std::ranges::copy(row_spec.weighting(), std::back_inserter(auxiliary));
  while (true) {
    surveys_ = {unless_refused(node_.survey({task_}, ambiguous_))};
    BasisSpec spec = job_.spec;
    const SiteSurvey own{home_.card().name, surveys_.sites.front()->value};
    try {
      if (!job_.settled) guess_columns(spec, std::span(&own, 1), auxiliary);
      basis_.emplace(spec);
    } catch (const InputError& error) {
      // It tells of the survey and the formula, both of which the lead may have.
      if (part_ > 0) throw AnalysisRefusal(error.what(), error.what());
      throw;
    }
    surveys_.forecast = {spec.dot, spec.text_columns, task_.row_spec,
                         unless_refused(node_.run(*basis_, first_pass(job_), {task_}))};
    const std::string& column = surveys_.forecast->sites.front()->value.ambiguous;
    if (column.empty()) return;
    if (std::ranges::count(ambiguous_, column) > 0) refuse("its shard changed while it was being read");
    ambiguous_.push_back(column);
  }
}

void Respondent::take_mask_keys(const std::vector<MaskKey>& keys) {
  std::map<int, std::string> partners;
  for (int party_id = 1; party_id <= std::ssize(invitation_.roster); ++party_id) {
    const Card& card = invitation_.party(party_id);
    if (party_id > std::ssize(keys) ||
        !crypto::is_signed(card.signing_key, keys[party_id - 1].signed_part(study_.id()),
                           keys[party_id - 1].signature))
      refuse("the lead has passed on a key for the masks that is not from {}", card.name);
    if (party_id != party_id_) partners[party_id] = keys[party_id - 1].key;
  }
  if (masks_) masks_->agree_with(party_id_, partners);
}

void Respondent::take_orders(PassOrder orders) {
  const bool is_counted = passes_.contains(std::string(SetCountPass::name));
  if (counted_ || (is_counted && orders.basis && orders.basis != spec_) ||
      (is_count_pass(orders.pass.name) && passes_.contains(orders.pass.name)))
    refuse_lead("other counts than it has had");
  if (orders.basis) spec_ = std::move(orders.basis);
  if (!spec_ || orders.tasks.size() != 1 || letters_read_ < 2) refuse_lead("a pass out of turn");
  if (job_.settled && spec_ != job_.spec) refuse_lead("another formula");
  const Survey& survey = surveys_.sites.front()->value;
  for (std::size_t k = 0; k < survey.columns.size() && !job_.settled; ++k) {
    const auto is_it = [&](const std::string& column) { return fold(column) == fold(survey.columns[k]); };
    if (survey.kinds[k] == ColumnKind::number && std::ranges::any_of(spec_->text_columns, is_it))
      refuse_lead(fmt::format("the values of '{}' as levels", survey.columns[k]));
  }
  Task& task = orders.tasks.front();
  // The estimates of a propensity model come once, after the approval.
  if (std::string& weight = task_.row_spec.weight_column;
      Propensity::fulfils(task.row_spec.weight_column, weight))
    weight = task.row_spec.weight_column;
  if (task.row_spec != task_.row_spec) refuse_lead("another operator, weight or condition");
  if (std::ranges::count(job_.passes, orders.pass.name) == 0) refuse_lead("another pass");
  task.skip = false;
  task.part_of.reset();
  task.job_id.clear();
  task.totals = totals_;
  task.site_count = task_.site_count;
  task_ = std::move(task);
  pass_ = std::move(orders.pass);
  passes_.insert(pass_.name);
  if (passes_.count(pass_.name) > most_repeats) refuse_lead("more rounds");
  ran_ = false;
}

PassReports Respondent::run_pass() {
  if (!spec_) refuse_lead("a sum out of turn");
  if (basis_->spec() != *spec_) basis_.emplace(*spec_);
  PassReports reports{unless_refused(node_.run(*basis_, pass_, {task_}))};
  // Enough unmasked figures, at coefficients that the lead chooses, would reveal the site's own sums.
  if (!reports.sites.front()->value.figures.empty() && passes_.count(pass_.name) > 1)
    refuse_lead("its figures a second time");
  ran_ = true;
  return reports;
}

// The weights must never change: the difference of two totals at different weights could isolate a site.
void Respondent::check_round(const RoundOrder& order) {
  // Each run of join draws new noise, which a second release would let the lead average out.
  if (job_.noise && !weights_.empty()) refuse_lead("its noisy sums a second time");
  const std::vector<DoubleDouble> weights = part_ > 0 && order.weights.empty()
                                                ? std::vector(invitation_.roster.size(), DoubleDouble(1))
                                                : order.weights;
  if (weights_.empty()) weights_ = weights;
  if (!masks_ || weights != weights_ || weights_.size() != invitation_.roster.size() || !task_.sum_weight ||
      task_.sum_weight->duration != weights_[party_id_ - 1] ||
      (!invitation_.weighted && std::ranges::count(weights_, weights_.front()) != std::ssize(weights_)))
    refuse_lead("a sum at other weights");
}

std::string Respondent::context_of(const RoundOrder& order) const {
  // Each analysis counts its own rounds, so two of them would otherwise share a stream.
  return to_bytes(encode(order, Wire::letters), pass_, *spec_, task_.sum_weight->count) +
         (part_ > 0 ? to_bytes(static_cast<std::uint32_t>(part_)) : "");
}

std::vector<std::string> Respondent::sum(const RoundOrder& order) {
  if (!ran_) run_pass();
  masks_->bind(context_of(order));
  Mail mail(invitation_.roster.size() + 1);
  Link link(mail_transport(mail, party_id_));
  try {
    run_round(link, Topology::star, &*masks_, *basis_, order, node_.sums());
  } catch (const InputError& error) {
    if (part_ > 0)
      throw AnalysisRefusal(error.what(),
                            "a sum is outside the range of the masks; rescale the formula's terms");
    throw;
  }
  return std::move(mail.outgoing.front());
}

std::string Respondent::signed_part(const SignedCounts& counts, const RoundOrder& order) const {
  return "fedric counts" + study_.id() + crypto::digest(context_of(order)) +
         crypto::digest(to_bytes(counts.pieces));
}

void Respondent::take_round(const RoundOrder& order, bool answered, Answer& answer) {
  if (answered && !masks_) return;
  check_round(order);
  const bool is_of_counts = is_count_pass(pass_.name);
  if (is_of_counts && (counted_ || order.shape.segment)) refuse_lead("other counts than it has had");
  if (is_of_counts) counted_ = order;
  if (answered) {
    masks_->next_round();
    return;
  }
  SignedCounts own{static_cast<std::uint32_t>(part_), sum(order)};
  for (std::string& piece : own.pieces)
    answer.letter.messages.push_back(is_of_counts ? piece : std::move(piece));
  answer.facts.has_sums |= !is_of_counts;
  answer.contents.emplace_back(is_of_counts ? "its counts, under masks" : "its sums, under masks");
  if (!is_of_counts) return;
  own.signature = home_.sign(signed_part(own, order));
  answer.letter.counts.push_back(std::move(own));
}

void Respondent::add_up_counts(const Letter& letter) {
  const std::size_t sites = invitation_.roster.size();
  if (!letter.enclosed || letter.enclosed->size() != sites)
    refuse_lead("sums without passing on the sites' counts");
  Mail mail(sites + 1);
  for (std::size_t party_id = 1; party_id <= sites; ++party_id) {
    const std::vector<SignedCounts>& all = (*letter.enclosed)[party_id - 1];
    const auto counts = std::ranges::find(all, part_, &SignedCounts::part);
    const Card& card = invitation_.party(party_id);
    if (counts == all.end() ||
        !crypto::is_signed(card.signing_key, signed_part(*counts, *counted_), counts->signature))
      refuse("the lead has passed on counts that {} did not sign, so this site cannot know the total",
             card.name);
    mail.incoming[party_id] = counts->pieces;
  }
  Link link(mail_transport(mail, 0));
  Masks none;
  totals_.push_back(run_round(link, Topology::star, &none, *basis_, *counted_, {}).values.hi);
  counted_.reset();
}

// The first survey is the one that has the forecast. For an analysis of a plan, it goes in the first answer
// whether it has been ordered or not, which saves a trip for one that waits for another's model.
void Respondent::take_survey_order(const SurveyOrder& order, bool answered, Answer& answer) {
  if (++surveys_ordered_ == 1 && part_ > 0) return;
  if (answered) return;
  std::vector<std::string> ambiguous = ambiguous_;
  ambiguous.insert(ambiguous.end(), order.ambiguous.begin(), order.ambiguous.end());
  answer.add(letters_read_ == 1 ? surveys_ : Surveys{unless_refused(node_.survey({task_}, ambiguous))});
}

void Respondent::Answer::add(const Message& message) {
  letter.messages.push_back(encode(message, Wire::letters));
  if (std::string words = describe(message); !words.empty() && std::ranges::count(contents, words) == 0)
    contents.push_back(std::move(words));
}

Respondent::Answer Respondent::answer(const Letter& letter, bool answered) {
  Answer answer{.facts = {.rows = rows_}};
  if (++letters_read_ == 1 && masks_) {
    MaskKey& own = answer.letter.mask_keys.emplace_back(MaskKey{masks_->public_key()});
    own.signature = home_.sign(own.signed_part(study_.id()));
  }
  if (letters_read_ == 1 && part_ > 0) answer.add(surveys_);
  if (letters_read_ == 2) take_mask_keys(letter.mask_keys);
  if (counted_ && !letter.part(part_).empty()) add_up_counts(letter);
  for (const std::string& bytes : letter.part(part_)) {
    Message message = decode(bytes, Wire::letters);
    if (const auto* order = std::get_if<SurveyOrder>(&message)) {
      take_survey_order(*order, answered, answer);
    } else if (auto* orders = std::get_if<PassOrder>(&message)) {
      bool is_for_owner = orders->is_for_owner;
      take_orders(std::move(*orders));
      is_for_owner |= job_.is_pooled() && find_pass(pass_.name, job_.spec).output == PassOutput::figures;
      // The gate judges each total beside its own counts, and so must make those again.
      if (answered && is_count_pass(pass_.name)) run_pass();
      if (answered) continue;
      const PassReports reports = run_pass();
      if (is_for_owner || part_ == 0) answer.notes = reports.sites.front()->value.notes;
      if (!is_for_owner) answer.add(reports);
    } else if (const auto* round = std::get_if<RoundOrder>(&message)) {
      take_round(*round, answered, answer);
    } else if (!std::holds_alternative<Done>(message)) {
      refuse_lead(fmt::format("'{}'", message_name(message)));
    }
  }
  return answer;
}

}  // namespace fedric
