#include "jobs/study/study.h"

#include <algorithm>
#include <ranges>
#include <set>
#include <thread>

#include "jobs/study/invitations.h"
#include "node/disclosure/consent.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Returns the files that differ from `listing`, which it brings up to date; or none after `patience`
/// seconds.
std::vector<std::string> await_change(Mailbox& mailbox, Mailbox::Listing& listing, double patience,
                                      Activity& activity) {
  using namespace std::chrono_literals;
  const Clock::time_point start = Clock::now();
  for (Clock::time_point look = start + 20ms; true; std::this_thread::sleep_for(20ms)) {
    activity.tick();
    const Clock::time_point now = Clock::now();
    const bool is_late = std::chrono::duration<double>(now - start).count() > patience;
    if (now < look && !is_late) continue;
    const Mailbox::Listing before = std::exchange(listing, mailbox.refresh());
    std::vector<std::pair<std::string, std::string>> differing;
    std::ranges::set_symmetric_difference(before, listing, std::back_inserter(differing));
    std::vector<std::string> changed;
    std::ranges::unique_copy(differing | std::views::keys, std::back_inserter(changed));
    if (!changed.empty() || is_late) return changed;
    // A large or a remote mailbox takes long to list, and is looked at less often.
    look = now + std::max(std::min<Clock::duration>((now - start) / 10, 5s),
                          std::min<Clock::duration>(10 * (Clock::now() - now), 30s));
  }
}

}  // namespace

std::string job_text(const Invitation& invitation, std::size_t party_id) {
  if (const std::optional<PlanDescription>& plan = invitation.plan)
    return printable(plan->title.empty() ? "a plan" : "the plan \"" + plan->title + '"');
  return printable(
      SiteJob{invitation.job, invitation.row_specs.at(party_id - 1), ReadOptions()}.command_line());
}

StudyStatus status_of(const Correspondence& study) {
  const StudyRecord& record = study.record;
  const Invitation& invitation = study.invitation();
  const std::optional<std::string> withdrawal =
      record.party_id == 0 || record.withdrawal ? record.withdrawal : study.withdrawal_of(0);
  StudyStatus status{.state = record.finished                                ? "finished"
                              : withdrawal                                   ? "withdrawn"
                              : record.party_id > 0 && record.secret.empty() ? "invited"
                                                                             : "running",
                     .code = invitation.code(),
                     .job = job_text(invitation, std::max<std::size_t>(record.party_id, 1)),
                     .lead = invitation.lead.name,
                     .began = printable(invitation.time),
                     .reason = printable(record.finished ? "" : withdrawal.value_or("")),
                     .to_send = study.undelivered()};
  const auto party_ids = static_cast<std::uint16_t>(invitation.roster.size());
  for (std::uint16_t party_id = 1; party_id <= party_ids; ++party_id) {
    StudyStatus::Site site{invitation.party(party_id).name, invitation.party(party_id).fingerprint(),
                           study.seen(0, party_id), study.seen(party_id, 0)};
    if (record.party_id == 0) {
      site.asked = study.sent(party_id).size();
      site.answered = study.received(party_id).size();
      site.declined = study.withdrawal_of(party_id).has_value();
    } else if (record.party_id == party_id) {
      site.asked = study.received(0).size();
      site.answered = study.sent(0).size();
    }
    // A site cannot tell whether the others' answers have gone to the lead by another way.
    if (site.asked > site.answered && (record.party_id == 0 || record.party_id == party_id))
      status.awaited.push_back(site.name);
    status.sites.push_back(std::move(site));
  }
  if (status.awaited.empty()) status.awaited = {status.lead};
  if (record.finished || withdrawal) status.awaited.clear();
  return status;
}

StudyStatus study_status(const StudyPlace& place, Activity& activity, const Warn& warn) {
  const Home home(place.home);
  const std::unique_ptr<Mailbox> mailbox = place.mailbox(activity, warn);
  mailbox->refresh();
  std::vector<StudyRecord> known = study_records(home, Side::lead);
  const std::vector<StudyRecord> led = records_in(*mailbox, known);
  std::optional<StudyRecord> record = led.empty() ? std::nullopt : std::optional(led.back());
  if (!record) {
    known = study_records(home, Side::site);
    record = Invitations(home, *mailbox, known, rejecting(warn)).choose("");
  }
  if (!record) return {};
  Correspondence study(home, *record, *mailbox);
  study.collect(known, rejecting(warn));
  return status_of(study);
}

Reject rejecting(const Warn& warn) {
  return [warn](const std::string& path, const std::string& clause) {
    warn({Warning::job, fmt::format("passed over {}, which {}", path, clause)});
  };
}

Warn once_each(Warn warn) {
  return [warn = std::move(warn), told = std::make_shared<std::set<std::string>>()](const Warning& warning) {
    if (told->insert(warning.text).second) warn(warning);
  };
}

bool keep_trying(const StudyPlace& place, Mailbox& mailbox, Activity& activity, const Turns& turns) {
  Mailbox::Listing listing = mailbox.refresh();
  for (std::vector<std::string> changed; true;) {
    const bool is_spared = !changed.empty() && turns.must_still_wait && turns.must_still_wait(changed);
    if (!is_spared && turns.step()) return true;
    if (!place.wait) return false;
    turns.on_wait();
    changed = await_change(mailbox, listing, place.patience, activity);
    if (changed.empty()) return false;
  }
}

}  // namespace fedric
