#include "jobs/study/invitations.h"

#include <algorithm>
#include <set>

#include "coordinator/study/respondent.h"
#include "jobs/study/study.h"
#include "node/disclosure/consent.h"
#include "support/text.h"

namespace fedric {
namespace {

const Reject ignore_rejects = [](const std::string&, const std::string&) {};

/// The sites that are in one study and not in the other.
std::vector<std::string> odd_sites(const Invitation& one, const Invitation& other) {
  std::vector<std::string> names;
  for (const auto& [having, lacking] : {std::pair(&one, &other), {&other, &one}}) {
    for (const Card& card : having->roster) {
      if (std::ranges::count(lacking->roster, card) == 0) names.push_back(card.name);
    }
  }
  return names;
}

}  // namespace

std::vector<StudyRecord> records_in(const Mailbox& mailbox, const std::vector<StudyRecord>& known) {
  const std::string here = mailbox.name();
  std::vector<StudyRecord> found;
  std::ranges::copy_if(known, std::back_inserter(found),
                       [&](const StudyRecord& record) { return record.folder == here; });
  if (!found.empty()) return found;
  std::set<std::string> present;
  for (const Arrival& arrival : list_letters(mailbox, ignore_rejects)) present.insert(arrival.envelope.study);
  std::ranges::copy_if(known, std::back_inserter(found),
                       [&](const StudyRecord& record) { return present.contains(record.invitation.id()); });
  return found;
}

Invitations::Invitations(const Home& home, Mailbox& mailbox, const std::vector<StudyRecord>& known,
                         const Reject& reject)
    : mailbox_name_(mailbox.name()), joined_(records_in(mailbox, known)) {
  std::set<std::string> seen;
  for (const StudyRecord& record : known) seen.insert(record.invitation.id());
  for (const auto& [file, envelope] : list_letters(mailbox, reject)) {
    if (!envelope.is_invitation() || envelope.reader != home.card().signing_key ||
        seen.contains(envelope.study))
      continue;
    try {
      Letter letter = open_letter(mailbox.read(file, envelope.size), home.sealing_seed());
      if (!letter.invitation || envelope.to > letter.invitation->roster.size() ||
          letter.invitation->party(envelope.to) != home.card())
        refuse("invites this site by a card that is not its own");
      seen.insert(envelope.study);
      Correspondence study(home,
                           {.invitation = std::move(*letter.invitation),
                            .party_id = envelope.to,
                            .order = known.empty() ? 0 : known.back().order + 1},
                           mailbox);
      study.collect({}, ignore_rejects);
      (study.withdrawal_of(0) ? withdrawn_ : fresh_).push_back(study.record);
    } catch (const InputError& error) {
      reject(mailbox.path_of(file), error.what());
    }
  }
  std::vector<StudyRecord> current;
  std::ranges::copy_if(fresh_, std::back_inserter(current),
                       [&](const StudyRecord& record) { return !is_replaced(record.invitation); });
  fresh_ = std::move(current);
}

bool Invitations::is_listed(const Invitation& invitation, std::vector<std::string> Invitation::* list) const {
  const auto replaces = [&, id = invitation.id()](const StudyRecord& other) {
    return other.invitation.lead == invitation.lead && std::ranges::count(other.invitation.*list, id) > 0;
  };
  return std::ranges::any_of(fresh_, replaces) || std::ranges::any_of(joined_, replaces) ||
         std::ranges::any_of(withdrawn_, replaces);
}

std::optional<StudyRecord> Invitations::choose(const std::string& code) const {
  std::vector<std::string> offers;
  offers.reserve(fresh_.size());
  for (const StudyRecord& record : fresh_)
    offers.push_back(record.invitation.code() + " from " + record.invitation.lead.name);
  for (const auto* records : {&fresh_, &joined_, &withdrawn_}) {
    for (const StudyRecord& record : *records) {
      if (record.invitation.code() == fold(code)) return record;
    }
  }
  if (!code.empty() && !(fresh_.empty() && joined_.empty()))
    refuse(
        "no study here has the code {}{}. If the lead gave you that code, the invitation may be forged or "
        "out of date",
        printable(code), offers.empty() ? "" : ", but there is " + join(offers));
  const bool moved = !joined_.empty() && !fresh_.empty() && joined_.back().folder != mailbox_name_;
  for (const StudyRecord& record : joined_) {
    if (record.open() && !moved && !is_replaced(record.invitation) && !is_followed(record.invitation))
      return record;
  }
  if (fresh_.size() > 1)
    refuse("this site is invited to several studies here; choose with --approve among {}", join(offers));
  for (const auto* records : {&fresh_, &joined_, &withdrawn_}) {
    if (!records->empty()) return records->back();
  }
  return std::nullopt;
}

std::string approval_text(const StudyRecord& record, const std::vector<Invitation>& earlier,
                          std::optional<RuleSet> rule_set) {
  const Invitation& invitation = record.invitation;
  const std::size_t sites = invitation.roster.size();
  std::string text = fmt::format("Study {}\n  Asked by:  {}, with the key {}\n", invitation.code(),
                                 invitation.lead.name, invitation.lead.fingerprint());
  std::vector<std::string> names;
  names.reserve(invitation.roster.size());
  for (const Card& card : invitation.roster)
    names.push_back(card.name + (names.size() + 1 == record.party_id ? " (this site)" : ""));
  text +=
      fmt::format("  Sites:     {}\n  Job:       {}\n", join(names), job_text(invitation, record.party_id));
  for (std::size_t party_id = 1; party_id <= sites; ++party_id) {
    if (const std::string job = job_text(invitation, party_id); job != job_text(invitation, record.party_id))
      text += fmt::format("  At {}: {}\n", invitation.party(party_id).name, job);
  }
  if (const BasisSpec& spec = invitation.job.spec; !spec.dot.empty())
    text += "  '.' means: " + printable(join(spec.dot)) + '\n';
  for (const std::string& id : invitation.replaces) text += "  Replaces:  " + short_code(id) + '\n';
  const std::optional<Noise>& noise = invitation.job.noise;
  text += noise ? fmt::format(
                      "Under differential privacy, at ε = {} if {} of the sites keep their noise secret, the "
                      "lead may take:\n",
                      noise->epsilon, noise->honest_sites)
          : rule_set == RuleSet::instruments
              ? "You have said that the rows are not people, so no rule judges them. The lead may take:\n"
              : "Under the disclosure rules, the lead may take:\n";
  for (const std::string& phrase :
       SiteJob{invitation.job, invitation.row_specs[record.party_id - 1], ReadOptions()}.releases(false))
    text += "  - " + phrase + '\n';
  if (sites == 1 && !noise) text += "Take care: this is the only site, so the lead learns its own sums.\n";
  if (sites == 2 && (!noise || noise->honest_sites > 1))
    text += "Take care: with two sites, each can work out the other's sums from the model.\n";
  if (sites > 1 && is_uneven(invitation))
    text +=
        "Take care: the sites have unequal weights or operators, which can let the lead tell their sums "
        "apart.\n";
  if (sites > 1 && tells_sites_apart(invitation))
    text +=
        "Take care: the job uses 'site', so the lead learns some sums of this site alone, such as its "
        "means.\n";
  for (const Invitation& other : earlier) {
    const std::vector<std::string> odd = odd_sites(invitation, other);
    if (odd.size() == 1 || (!odd.empty() && std::ranges::count(invitation.replaces, other.id()) > 0))
      text += fmt::format(
          "Take care: this site gave sums to the study {}, which differs only by {}. Whoever has both "
          "totals learns that difference.\n",
          other.code(), join(odd));
  }
  return text + "Every site must see the same code; compare it with the lead and the others by telephone.\n";
}

}  // namespace fedric
