#include "coordinator/study/respondent.h"

#include <algorithm>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "coordinator/protocol/agreement.h"
#include "coordinator/protocol/round.h"
#include "coordinator/study/crypto.h"
#include "node/passes/pass_table.h"
#include "support/text.h"

namespace fedric {
namespace {

bool has_site(const std::vector<std::string>& columns) {
  return std::ranges::count(columns, site_column) > 0;
}

bool scales_by_site(const RowSpec& row_spec) {
  const std::optional<Derivation> weight = Derivation::weight(row_spec.weight_column);
  return has_site(operator_columns(row_spec.linear_operator)) ||
         (weight && has_site(underlying_names(weight->inputs()))) ||
         (!row_spec.where.empty() &&
          has_site(underlying_names(Derivation::condition(row_spec.where).inputs())));
}

[[noreturn]] void refuse_lead(std::string_view what) {
  refuse("the lead asks for {}, which this site did not approve", what);
}

}  // namespace

bool tells_sites_apart(const Invitation& invitation) {
  return has_site(formula_needs(invitation.job.spec.formula).columns) ||
         std::ranges::any_of(invitation.row_specs, scales_by_site);
}

bool is_uneven(const Invitation& invitation) {
  const RowSpec& first = invitation.row_specs.front();
  return invitation.weighted || std::ranges::any_of(invitation.row_specs, [&](const RowSpec& row_spec) {
           return row_spec.linear_operator != first.linear_operator ||
                  row_spec.weight_column != first.weight_column || scales_by_site(row_spec);
         });
}

Respondent::Respondent(const Home& home, const Correspondence& study, const Shard& shard,
                       const NodeOptions& options, Activity& activity)
    : home_(home),
      study_(study),
      invitation_(study.invitation()),
      party_id_(study.record.party_id),
      // At unequal scales, the other sites' sums might be too small to hide this one's.
      task_{.row_spec = invitation_.row_specs.at(party_id_ - 1),
            .site_count = is_uneven(invitation_) ? 1 : std::ssize(invitation_.roster)},
      node_(options, false, invitation_.job, {shard}, activity) {
  if (!study.record.secret.empty()) masks_.emplace(study.record.secret);
  make_forecast();
  const PassReport& report = surveys_.forecast->sites.front()->value;
  rows_ = to_bytes(report.rows, report.fingerprint, report.own_grouping);
  // An earlier release kept only the first two.
  const auto matches = [&](const SentLetter& letter) { return rows_.starts_with(letter.rows); };
  if (std::ranges::all_of(study.sent(0), matches)) return;
  refuse(
      "the rows are not those of this site's earlier answers, and two answers from different rows would "
      "expose the difference. Restore the shard and its reader options, or ask the lead to replace the "
      "study");
}

void Respondent::make_forecast() {
  if (invitation_.job.passes.empty()) refuse_lead("no first pass");
  const PassType& first = find_pass(invitation_.job.passes.front(), invitation_.job.spec);
  if (first.output == PassOutput::figures) refuse_lead("no first pass");
  std::vector<std::string> auxiliary;
  auxiliary.reserve(invitation_.row_specs.size());
  for (const RowSpec& row_spec : invitation_.row_specs) auxiliary.push_back(row_spec.weight_column);
  while (true) {
    surveys_ = {node_.survey({task_}, ambiguous_)};
    BasisSpec spec = invitation_.job.spec;
    const SiteSurvey own{home_.card().name, surveys_.sites.front()->value};
    if (!invitation_.job.settled) guess_columns(spec, std::span(&own, 1), auxiliary);
    surveys_.forecast = {spec.dot, spec.text_columns, task_.row_spec};
    surveys_.forecast->sites =
        node_.run(basis_.emplace(std::move(spec)), {std::string(first.name), first.plain_body}, {task_});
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
  if (orders.basis) spec_ = std::move(orders.basis);
  if (!spec_ || orders.tasks.size() != 1 || letters_read_ < 2) refuse_lead("a pass out of turn");
  if (invitation_.job.settled && spec_ != invitation_.job.spec) refuse_lead("another formula");
  const Survey& survey = surveys_.sites.front()->value;
  for (std::size_t k = 0; k < survey.columns.size() && !invitation_.job.settled; ++k) {
    const auto is_it = [&](const std::string& column) { return fold(column) == fold(survey.columns[k]); };
    if (survey.kinds[k] == ColumnKind::number && std::ranges::any_of(spec_->text_columns, is_it))
      refuse_lead(fmt::format("the values of '{}' as levels", survey.columns[k]));
  }
  Task& task = orders.tasks.front();
  if (task.row_spec != task_.row_spec) refuse_lead("another operator, weight or condition");
  if (std::ranges::count(invitation_.job.passes, orders.pass.name) == 0) refuse_lead("another pass");
  task.skip = false;
  task.part_of.reset();
  task.job_id.clear();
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
  PassReports reports{node_.run(*basis_, pass_, {task_})};
  // Enough unmasked figures, at coefficients that the lead chooses, would reveal the site's own sums.
  if (!reports.sites.front()->value.figures.empty() && passes_.count(pass_.name) > 1)
    refuse_lead("its figures a second time");
  ran_ = true;
  return reports;
}

// The weights must never change: the difference of two totals at different weights could isolate a site.
void Respondent::check_round(const RoundOrder& order) {
  // Each run of join draws new noise, which a second release would let the lead average out.
  if (invitation_.job.noise && !weights_.empty()) refuse_lead("its noisy sums a second time");
  if (weights_.empty()) weights_ = order.weights;
  if (!masks_ || order.weights != weights_ || weights_.size() != invitation_.roster.size() ||
      !task_.sum_weight || task_.sum_weight->duration != weights_[party_id_ - 1] ||
      (!invitation_.weighted && std::ranges::count(weights_, weights_.front()) != std::ssize(weights_)))
    refuse_lead("a sum at other weights");
}

std::vector<std::string> Respondent::sum(const RoundOrder& order) {
  if (!ran_) run_pass();
  masks_->bind(to_bytes(encode(order, Wire::letters), pass_, *spec_, task_.sum_weight->count));
  Mail mail(invitation_.roster.size() + 1);
  Link link(mail_transport(mail, party_id_));
  run_round(link, Topology::star, &*masks_, *basis_, order, node_.sums());
  return std::move(mail.outgoing.front());
}

Respondent::Answer Respondent::answer(const Letter& letter, bool answered) {
  Answer answer{.facts = {.rows = rows_}};
  const auto reply = [&](const Message& message) {
    answer.letter.messages.push_back(encode(message, Wire::letters));
    const std::string words = describe(message);
    if (!words.empty()) answer.contents.push_back(words);
  };
  if (++letters_read_ == 1 && masks_) {
    MaskKey& own = answer.letter.mask_keys.emplace_back(MaskKey{masks_->public_key()});
    own.signature = home_.sign(own.signed_part(study_.id()));
  }
  if (letters_read_ == 2) take_mask_keys(letter.mask_keys);
  for (const std::string& bytes : letter.messages) {
    Message message = decode(bytes, Wire::letters);
    if (const auto* plan = std::get_if<Plan>(&message)) {
      if (answered) continue;
      std::vector<std::string> ambiguous = ambiguous_;
      ambiguous.insert(ambiguous.end(), plan->ambiguous.begin(), plan->ambiguous.end());
      reply(letters_read_ == 1 ? surveys_ : Surveys{node_.survey({task_}, ambiguous)});
    } else if (auto* orders = std::get_if<PassOrder>(&message)) {
      take_orders(std::move(*orders));
      if (answered) continue;
      const PassReports reports = run_pass();
      answer.notes = reports.sites.front()->value.notes;
      reply(reports);
    } else if (const auto* round = std::get_if<RoundOrder>(&message)) {
      if (answered && !masks_) continue;
      check_round(*round);
      if (answered) {
        masks_->next_round();
        continue;
      }
      std::ranges::move(sum(*round), std::back_inserter(answer.letter.messages));
      answer.facts.has_sums = true;
      answer.contents.emplace_back("its sums, under masks");
    } else if (!std::holds_alternative<Done>(message)) {
      refuse_lead(fmt::format("'{}'", message_name(message)));
    }
  }
  return answer;
}

}  // namespace fedric
