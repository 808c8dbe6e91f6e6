#include "jobs/study/invitations.h"

#include <algorithm>
#include <set>

#include "support/text.h"

namespace fedric {
namespace {

const Reject ignore_rejects = [](const std::string&, const std::string&) {};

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

}  // namespace fedric
