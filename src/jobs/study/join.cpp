#include "jobs/study/join.h"

#include <algorithm>
#include <array>

#include "coordinator/study/crypto.h"
#include "coordinator/study/plan_respondent.h"
#include "jobs/study/approval.h"
#include "jobs/study/invitations.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {
namespace {

bool is_last(const Letter* letter) {
  return letter->messages.empty()
             ? letter->analyses.empty()
             : std::holds_alternative<Done>(decode(letter->messages.back(), Wire::letters));
}

class Join {
 public:
  Join(Federation& own, const JoinRequest& request, Activity& activity, const Host& host)
      : own_(own),
        request_(request),
        activity_(activity),
        host_(host),
        warn_(once_each(host.warn)),
        home_(request.place.home) {
    if (request.decline) return;
    own.assign_shards(request.shards);
    if (request.output.empty()) return;
    check_writable(request.output);
    check_spares_shards(request.output, own);
  }

  StudyStatus run() {
    keep_trying(request_.place, *mailbox_, activity_,
                {[&] { return step(); }, [&] { host_.on_wait(status_); }});
    return status_;
  }

 private:
  /// Returns whether there is nothing more to wait for.
  bool step() {
    const Descriptor lock = lock_home(home_, Side::site);
    const std::vector<StudyRecord> known = study_records(home_, Side::site);
    const Invitations invitations(home_, *mailbox_, known, rejecting(warn_));
    const std::optional<StudyRecord> record = invitations.choose(request_.approve);
    if (!record) return false;
    if (record->finished && request_.place.wait && request_.approve.empty())
      warn_({Warning::job,
             "the latest study had finished already, so there is nothing to wait for. For a new one, run "
             "join again once the lead has started it"});
    Correspondence study(home_, *record, *mailbox_);
    study.collect(known, rejecting(warn_));
    status_ = status_of(study);
    if (own_.options().node.preview) {
      show(*record, known);
      preview(study);
      return true;
    }
    for (const StudyRecord& other : known) {
      const bool replaced = invitations.is_replaced(other.invitation);
      if (!other.open() || !(replaced || invitations.is_followed(other.invitation))) continue;
      Correspondence old(home_, other, *mailbox_);
      old.collect(known, [](const std::string&, const std::string&) {});
      Correspondence& over = old.id() == study.id() ? study : old;
      replaced ? leave(over, "the lead has replaced it") : finish(over);
    }
    if (const auto reason = study.withdrawal_of(0); reason && study.record.open())
      leave(study, "the lead has withdrawn it: " + *reason);
    if (request_.decline) return decline(study);
    if (study.record.withdrawal)
      refuse("the study {} is over for this site: {}. The lead can invite it anew, with --replace",
             study.invitation().code(), *study.record.withdrawal);
    if (study.record.open()) {
      if (study.record.secret.empty() && !approve(study, known)) return true;
      study.keep();
      answer(study);
    }
    study.post();
    status_ = status_of(study);
    if (!study.record.finished) return false;
    save_model(study);
    if (invitations.has_new() && !request_.approve.empty())
      warn_({Warning::job,
             "the folder also has a new study for this site; run join without --approve to see it"});
    return true;
  }

  static void leave(Correspondence& study, const std::string& reason) {
    study.record.withdrawal = reason;
    study.destroy_secret();
  }

  void show(const StudyRecord& study, const std::vector<StudyRecord>& known) const {
    std::vector<Invitation> given_sums;
    for (const StudyRecord& record : known) {
      if (std::ranges::any_of(Correspondence(home_, record, *mailbox_).sent(0), &SentLetter::has_sums))
        given_sums.push_back(record.invitation);
    }
    host_.say(approval_text(study, given_sums, own_.options().node.owner->rule_set));
  }

  bool approve(Correspondence& study, const std::vector<StudyRecord>& known) {
    show(study.record, known);
    const bool given = request_.yes || !request_.approve.empty();
    if (!given && !host_.ask) return false;
    if (!given && !host_.ask())
      refuse(
          "the study is not approved, and nothing was sent. To approve it, pass --approve {}; to tell the "
          "lead no, pass --decline REASON",
          study.invitation().code());
    study.record.secret = crypto::random_seed();
    return true;
  }

  bool decline(Correspondence& study) {
    if (study.record.finished) refuse("the study {} has finished already", study.invitation().code());
    if (study.record.open()) leave(study, "it has declined");
    const std::vector<SentLetter>& sent = study.sent(0);
    if (sent.empty() || sent.back().has_messages()) study.send(0, {.withdrawal = request_.decline});
    study.post();
    status_ = status_of(study);
    return true;
  }

  std::unique_ptr<Respondent> respondent(const Correspondence& study, std::size_t part) const {
    const std::vector<Member*> members = own_.members();
    Shard shard = members.front()->shard;
    NodeOptions options = own_.options().node;
    if (members.size() > 1 || own_.ranks() > 1) {
      shard = {.source = multi_shard_site(own_, job_of_part(study.invitation(), part), home_.card().name)};
      options = {.finds_policies = false};
    } else if (shard.own) {
      shard.read = own_.options().own[*shard.own].read;
      shard.source = own_.options().own[*shard.own].source;
      shard.simulator = own_.options().own[*shard.own].simulator;
    }
    shard.name = home_.card().name;
    if (options.threads == 0) options.threads = fair_threads(1);
    return std::make_unique<Respondent>(home_, study, shard, options, activity_, part);
  }

  void preview(const Correspondence& study) const {
    if (!study.invitation().plan) {
      respondent(study, 0);
      return;
    }
    for (const std::string& note : answer_to(study, std::array{study.received(0).at(0)}).notes)
      host_.preview("  " + note);
  }

  /// The answer to the last of these letters.
  Respondent::Answer answer_to(const Correspondence& study, std::span<const Letter* const> letters) const {
    if (study.invitation().plan)
      return answer_plan(study, letters, [&](std::size_t part) { return respondent(study, part); });
    const std::unique_ptr<Respondent> site = respondent(study, 0);
    for (const Letter* letter : letters.first(letters.size() - 1)) site->answer(*letter, true);
    return site->answer(*letters.back(), false);
  }

  void answer(Correspondence& study) const {
    const std::vector<const Letter*> letters = study.received(0);
    const auto asking = static_cast<std::size_t>(std::ranges::find_if(letters, is_last) - letters.begin());
    if (asking < letters.size()) return finish(study);
    const bool is_plan = study.invitation().plan.has_value();
    try {
      for (std::size_t count = study.sent(0).size() + 1; count <= asking; ++count) {
        const Respondent::Answer answer = answer_to(study, std::span(letters).first(count));
        audit(study, answer.letter);
        study.send(0, answer.letter, answer.facts);
        const char* const between = is_plan ? "\n  " : "; ";
        host_.say(fmt::format("Answered letter {} with:{}{}\n", count, is_plan ? between : " ",
                              answer.contents.empty() ? "nothing" : join(answer.contents, between)));
        if (is_plan) warn_of(warn_, Warning::data, answer.notes);
      }
    } catch (const InputError& error) {
      study.post();
      refuse_about(Fault::of(error).location,
                   "{}\n  This was not sent. Mend it and run join again, or pass --decline REASON.",
                   error.what());
    }
  }

  /// The last letter may ask for a check, whose notes are for the owner.
  void finish(Correspondence& study) const {
    std::vector<const Letter*> letters = study.received(0);
    const auto last = std::ranges::find_if(letters, is_last);
    const bool asks = last != letters.end() && ((*last)->messages.size() > 1 || !(*last)->analyses.empty()) &&
                      !request_.decline;
    letters.erase(asks ? last + 1 : letters.begin(), letters.end());
    try {
      if (asks) warn_of(warn_, Warning::data, answer_to(study, letters).notes);
    } catch (const InputError& error) {
      warn_({Warning::units,
             fmt::format("in the study {}, this site's units could not be compared with the others': {}",
                         study.invitation().code(), error.what())});
    }
    study.record.finished = true;
    study.destroy_secret();
  }

  void audit(const Correspondence& study, const Letter& letter) const {
    if (request_.audit_folder.empty()) return;
    Audit audit(request_.audit_folder + "/study", study.record.party_id);
    for (std::size_t part = 0; part <= letter.analyses.size(); ++part) {
      for (const std::string& bytes : letter.part(part)) audit.record(0, decode(bytes, Wire::letters), bytes);
    }
  }

  void save_model(const Correspondence& study) const {
    const std::vector<const Letter*> letters = study.received(0);
    const auto shared =
        std::ranges::find_if(letters, [](const Letter* letter) { return !letter->model.empty(); });
    if (shared == letters.end()) {
      if (!request_.output.empty())
        warn_({Warning::units, "the lead has not shared a model, so " + request_.output + " is not written"});
    } else if (request_.output.empty()) {
      host_.say("The lead has shared the model. To save it, run this again with -o MODEL.\n");
    } else {
      write_file(request_.output, (*shared)->model);
      host_.say("Saved the lead's model as " + printable(request_.output) + '\n');
    }
  }

  Federation& own_;
  const JoinRequest& request_;
  Activity& activity_;
  const Host& host_;
  Warn warn_;
  StudyStatus status_;
  Home home_;
  std::unique_ptr<Mailbox> mailbox_ = request_.place.mailbox(activity_, warn_, home_.card().name);
};

}  // namespace

void run_as_owner(RankOptions& options, const std::string& home, std::optional<RuleSet> rule_set,
                  const Warn& warn) {
  const std::string folder = Home::place(home);
  // Its ranks cannot know yet whether the study is of a plan.
  options.outlives_refusals = true;
  options.node.owner = {folder + "/journal.tsv",
                        [once = once_each(warn)](const std::string& note) { once({Warning::data, note}); },
                        rule_set};
}

StudyStatus join_study(Federation& own, const JoinRequest& request, Activity& activity, const Host& host) {
  return Join(own, request, activity, host).run();
}

}  // namespace fedric
