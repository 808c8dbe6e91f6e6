#include "jobs/study/lead.h"

#include <algorithm>
#include <filesystem>

#include "coordinator/study/crypto.h"
#include "jobs/options/request.h"
#include "jobs/study/invitations.h"
#include "model/fields.h"
#include "model/solve.h"
#include "node/disclosure/consent.h"
#include "store/model_file.h"
#include "support/codec.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Of all that a job goes by. The times in the history differ from one replay to the next.
std::string digest_of(const Model& model) {
  return crypto::digest(to_bytes(model.basis.spec(), model.row_spec(), model.levels, model.state.packed(),
                                 model.ledger.sites, model.tuning.penalty, model.tuning.prior));
}

std::string image_of(Model model) {
  solve(model);
  return model_image(model);
}

std::vector<Card> read_roster(const LeadRequest& request) {
  if (request.roster.empty()) refuse("--exchange needs a --roster with the card of each site");
  if (request.roster.size() > limits::study_sites)
    refuse("a study has at most {} sites", limits::study_sites);
  std::vector<Card> roster;
  std::vector<std::string> names;
  for (const std::string& path : request.roster) {
    const Card card = parse_card(path, read_file(path));
    for (const Card& other : roster) {
      if (fold(other.name) == fold(card.name) || other.signing_key == card.signing_key)
        refuse_at({path}, "the roster has '{}' already; each site needs a name and keys of its own",
                  other.name);
    }
    roster.push_back(card);
    names.push_back(card.name);
  }
  std::vector<std::string> mentioned = request.without;
  for (const SiteRequest& site : request.named) mentioned.push_back(site.name);
  for (const std::string& name : mentioned) {
    if (std::ranges::count(names, name) == 0)
      refuse("the roster has no site '{}'{}", name, suggestion(name, names));
  }
  std::erase_if(roster, [&](const Card& card) { return std::ranges::count(request.without, card.name) > 0; });
  if (roster.empty()) refuse("--without leaves no site");
  return roster;
}

/// The settings without the roster.
std::map<std::string, std::string> job_of(std::map<std::string, std::string> settings) {
  std::erase_if(settings, [](const auto& setting) {
    return setting.first == "--roster" || setting.first.starts_with("the key of ");
  });
  return settings;
}

std::string first_difference(const std::map<std::string, std::string>& before,
                             const std::map<std::string, std::string>& now) {
  const auto value = [](const auto& settings, const std::string& name) {
    return settings.contains(name) ? "'" + settings.at(name) + "'" : std::string("none");
  };
  for (const auto* settings : {&before, &now}) {
    for (const auto& [name, ignored] : *settings) {
      if (value(before, name) != value(now, name))
        return fmt::format("{} was {}, and is now {}", name, value(before, name), value(now, name));
    }
  }
  return "";
}

}  // namespace

Lead::Lead(LeadRequest request, Activity& activity, const Warn& warn)
    : request_(std::move(request)),
      warn_(once_each(warn)),
      home_(request_.place.home),
      roster_(read_roster(request_)),
      mailbox_(request_.place.mailbox(activity, warn_)) {
  mailbox_->make();
  for (const Card& card : roster_) {
    const auto own = std::ranges::find(request_.named, card.name, &SiteRequest::name);
    SiteRequest& site = sites_.emplace_back(own != request_.named.end() ? *own : request_.usual);
    site.name = site.path = card.name;
  }
}

void Lead::choose(const std::vector<StudyRecord>& known) {
  study_.reset();
  replaced_.clear();
  const std::string here = mailbox_->name();
  std::optional<StudyRecord> chosen;
  std::vector<StudyRecord> others;
  bool named = request_.replace.empty();
  followed_.clear();
  std::vector<StudyRecord> records = records_in(*mailbox_, known);
  for (StudyRecord& record : records) {
    record.settings =
        record.settings == request_.typed_settings ? settings_ : canonical_settings(record.settings);
    const bool goes = record.invitation.code() == fold(request_.replace);
    named = named || goes;
    // A stray letter of a finished study must not pass its result off as new.
    if (record.folder != here && !record.open()) continue;
    if (record.finished) followed_.push_back(record.invitation.id());
    // Once another has followed it, the same call asks anew.
    if (!goes && !record.withdrawal && record.settings == settings_ &&
        (record.open() || &record == &records.back())) {
      chosen = std::move(record);
    } else if (goes || record.withdrawal ||
               (record.open() && !request_.without.empty() && job_of(record.settings) == job_of(settings_))) {
      replaced_.push_back(std::move(record));
    } else if (record.open()) {
      others.push_back(std::move(record));
    } else {
      std::erase_if(replaced_, [](const StudyRecord& earlier) { return earlier.withdrawal.has_value(); });
    }
  }
  if (!named)
    refuse("--replace names no study of yours in {}; fedric status shows its code", request_.place.address);
  if (chosen) {
    study_.emplace(home_, std::move(*chosen), *mailbox_);
  } else if (!others.empty()) {
    refuse(
        "the study in {} is under way, with other options: {}. Give the same again, or pass --replace {} to "
        "withdraw it and ask the sites anew",
        request_.place.address, first_difference(others.back().settings, settings_),
        others.back().invitation.code());
  }
}

// Destroying the key keeps a late answer from completing a total that differs from the new one by that site.
void Lead::withdraw(Correspondence& study) const {
  study.record.withdrawal = "it gave way to a study without this site";
  study.destroy_secret();
  for (const std::uint16_t party_id : study.peers()) {
    const std::vector<SentLetter>& sent = study.sent(party_id);
    const bool invited = std::ranges::count(roster_, study.invitation().party(party_id)) > 0;
    if (!study.record.finished && !invited && !sent.empty() && sent.back().has_messages())
      study.send(party_id, {.withdrawal = study.record.withdrawal});
  }
}

void Lead::begin(std::uint32_t order) {
  StudyRecord record{.order = order, .secret = crypto::random_seed(), .settings = settings_};
  Invitation& invitation =
      record.invitation = {home_.card(), roster_, crypto::sealing_key(record.secret), time_stamp()};
  invitation.plan = request_.plan;
  for (std::size_t party_id = 1; party_id <= roster_.size(); ++party_id) {
    SurveyOrder first = request_.plan
                            ? SurveyOrder{.job = {"run"}, .tasks = {{}}}
                            : std::get<SurveyOrder>(decode(mail_[0].outgoing[party_id].at(0), Wire::letters));
    invitation.job = std::move(first.job);
    invitation.row_specs.push_back(first.tasks.at(0).row_spec);
  }
  const auto weight_of = [&](const SiteRequest& site) {
    const Site* const known = first_model_ ? first_model_->ledger.find(site.name) : nullptr;
    return std::pair(site.weight, known != nullptr ? known->weight : -1);
  };
  invitation.weighted = std::ranges::any_of(
      sites_, [&](const SiteRequest& site) { return weight_of(site) != weight_of(sites_[0]); });
  for (const StudyRecord& old : replaced_) {
    Correspondence study(home_, old, *mailbox_);
    withdraw(study);
    if (!old.finished) invitation.replaces.push_back(study.id());
    if (old.open()) warn_({Warning::job, "withdrew the study " + study.invitation().code()});
  }
  invitation.follows = followed_;
  if (first_model_) record.model_before = digest_of(*first_model_);
  study_.emplace(home_, std::move(record), *mailbox_);
  make_private_folder(study_->place());
  if (first_model_) write_file(study_->place() + "/before.h5", image_of(*first_model_), 0600);
  study_->keep();
}

void Lead::pin(Model& model) {
  if (!study_) {
    first_model_ = model;
    return;
  }
  const std::string digest = digest_of(model);
  if (digest == study_->record.model_before) return;
  if (digest != study_->record.model_after) {
    refuse(
        "the model is not the one that the study {0} began with. Restore it, or pass --replace {0} to ask "
        "the sites anew",
        study_->invitation().code());
  }
  model = load_model(study_->place() + "/before.h5");
}

Letter Lead::unsent(std::uint16_t party_id) const {
  Letter letter;
  for (std::size_t part = 0; part < mail_.size(); ++part) {
    const std::vector<std::string>& all = mail_[part].outgoing[party_id];
    auto next = all.begin();
    for (const SentLetter& sent : study_->sent(party_id)) {
      if (part > sent.analyses.size()) continue;
      for (const std::string& digest : part == 0 ? sent.digests : sent.analyses[part - 1].digests) {
        if (next == all.end()) break;
        const std::string& message = *next++;
        if (crypto::digest(message) == digest) continue;
        refuse(
            "the study {0} asked the sites something else before, so the lead's own shard or model has "
            "changed. Restore it, or pass --replace {0} to ask them anew",
            study_->invitation().code());
      }
    }
    (part == 0 ? letter.messages : letter.analyses.emplace_back()).assign(next, all.end());
  }
  return letter;
}

void Lead::write_letters(const std::string& model) {
  std::vector<Letter> letters;
  for (const std::uint16_t party_id : study_->peers()) letters.push_back(unsent(party_id));
  // The sites of a plan all get each letter, so that they keep in step. A run may have died while writing
  // them.
  std::size_t due = 0;
  for (const std::uint16_t party_id : study_->peers()) {
    const auto is_empty = [](const std::vector<std::string>& messages) { return messages.empty(); };
    const bool has_news = !std::ranges::all_of(letters[party_id - 1].analyses, is_empty);
    if (request_.plan) due = std::max(due, study_->sent(party_id).size() + (has_news ? 1 : 0));
  }
  for (const std::uint16_t party_id : study_->peers()) {
    Letter& letter = letters[party_id - 1];
    const std::vector<SentLetter>& sent = study_->sent(party_id);
    if (std::ranges::none_of(sent, &SentLetter::has_model)) letter.model = model;
    if (letter.messages.empty() && letter.model.empty() && sent.size() >= due) continue;
    if (sent.empty()) letter.invitation = study_->invitation();
    if (sent.size() < due && !study_->record.finished)
      letter.enclosure = study_->enclose(static_cast<std::uint32_t>(sent.size() + 1));
    for (const std::uint16_t other : sent.size() == 1 ? study_->peers() : std::vector<std::uint16_t>()) {
      const std::vector<MaskKey>& keys = study_->received(other).at(0)->mask_keys;
      if (keys.size() != 1) refuse("site {} sent no key for the masks", roster_[other - 1].name);
      letter.mask_keys.push_back(keys.front());
    }
    study_->send(party_id, std::exchange(letter, {}));
  }
  study_->post();
  withdrawals_.clear();
  for (const StudyRecord& record : study_records(home_, Side::lead)) {
    if (std::ranges::count(study_->invitation().replaces, record.invitation.id()) == 0) continue;
    const Correspondence old(home_, record, *mailbox_);
    old.post();
    std::ranges::copy(old.undelivered(), std::back_inserter(withdrawals_));
  }
}

void Lead::load_answers() {
  std::size_t from_all = SIZE_MAX;
  for (const std::uint16_t party_id : study_->peers()) {
    const std::optional<std::string> reason = study_->withdrawal_of(party_id);
    if (reason && study_->record.finished) {
      warn_({Warning::privacy,
             fmt::format(
                 "site {0} has declined the study since it ended: {1}. This result still has its rows; for "
                 "one without them, add --without {0}",
                 roster_[party_id - 1].name, *reason)});
    } else if (reason) {
      refuse("site {0} has declined the study: {1}. To go on, add --without {0}; to ask anew, --replace {2}",
             roster_[party_id - 1].name, *reason, study_->invitation().code());
    }
    // Which analyses of a plan go on must not depend on who answers first.
    if (request_.plan) from_all = std::min(from_all, study_->received(party_id).size());
  }
  for (const std::uint16_t party_id : study_->peers()) {
    const std::vector<const Letter*> letters = study_->received(party_id);
    for (const Letter* letter : std::span(letters).first(std::min(from_all, letters.size()))) {
      for (std::size_t part = 0; part < mail_.size(); ++part)
        std::ranges::copy(letter->part(part), std::back_inserter(mail_[part].incoming[party_id]));
    }
  }
}

bool Lead::step(const RankOptions& options, Activity& activity,
                const std::function<void(const Federate&)>& job) {
  lock_ = lock_home(home_, Side::lead);
  const std::vector<StudyRecord> known = study_records(home_, Side::lead);
  choose(known);
  mail_.assign(1 + (request_.plan ? request_.plan->analyses.size() : 0), Mail(roster_.size() + 1));
  if (study_) {
    study_->collect(known, rejecting(warn_));
    study_->keep();
    load_answers();
  }
  const Federate federate = [&](std::size_t part, const std::function<void(Federation&)>& coordinate) {
    Link link(mail_transport(mail_.at(part), 0));
    Federation federation(link, options, activity, sites_);
    coordinate(federation);
    if (part == 0) federation.finish();
  };
  try {
    job(federate);
    if (request_.plan) federate(0, [](Federation&) {});
    return true;
  } catch (const Waiting&) {
    if (!study_) begin(known.empty() ? 0 : known.back().order + 1);
  } catch (const Error&) {
    // That would be the cause.
    for (const std::uint16_t party_id : study_ ? study_->peers() : std::vector<std::uint16_t>())
      unsent(party_id);
    throw;
  }
  write_letters();
  if (status().awaited == std::vector{home_.card().name} && std::ranges::count(roster_, home_.card()) == 0)
    fail("every site has answered, but an answer lacks what was asked");
  lock_ = Descriptor();
  return false;
}

// Replaying the job for each answer would cost as the square of the sites.
bool Lead::still_lacks_answers(const std::vector<std::string>& files) try {
  for (const std::string& file : files) {
    const Arrival arrival = read_arrival(*mailbox_, file);
    if (arrival.envelope.study != study_->id() || arrival.envelope.to != 0) return false;
    study_->accept_letter(arrival);
    if (study_->withdrawal_of(arrival.envelope.from)) return false;
  }
  return std::ranges::any_of(study_->peers(), [&](std::uint16_t party_id) {
    return study_->received(party_id).size() < study_->sent(party_id).size();
  });
} catch (const InputError&) {
  return false;
}

bool Lead::run(const RankOptions& options, Activity& activity,
               const std::function<void(const Federate&)>& job, const std::function<void()>& on_wait) {
  settings_ = options.settings;
  std::vector<std::string> names(roster_.size());
  std::ranges::transform(roster_, names.begin(), &Card::name);
  for (auto* settings : {&settings_, &request_.typed_settings}) {
    settings->erase("--timeout");
    for (const auto& [file, hash] : options.networks) (*settings)["the network " + file] = hash;
    for (const Card& card : roster_) (*settings)["the key of " + card.name] = card.fingerprint();
    (*settings)["--roster"] = join(names);
  }
  // The plan's file says nothing of the contents of its networks.
  if (request_.plan) settings_["what the sites approve"] = short_code(to_bytes(*request_.plan));
  if (const Model* const start = request_.start.get())
    settings_["the model of --start"] =
        short_code(digest_of(*start) + to_bytes(start->tuning, start->estimates));
  return keep_trying(request_.place, *mailbox_, activity,
                     {[&] { return step(options, activity, job); }, on_wait,
                      [&](const std::vector<std::string>& files) { return still_lacks_answers(files); }});
}

void Lead::close(const Model* result) {
  for (const std::uint16_t party_id : study_->peers()) unsent(party_id);
  if (std::exchange(study_->record.finished, true)) {
    warn_({Warning::job,
           fmt::format("this is the result of the study {0}, which began at {1} and had finished already; "
                       "--replace {0} asks the sites anew",
                       study_->invitation().code(), study_->invitation().time)});
  }
  if (result != nullptr) study_->record.model_after = digest_of(*result);
  study_->keep();
  write_letters(request_.share_model && result != nullptr ? image_of(*result) : "");
  lock_ = Descriptor();
}

StudyStatus Lead::status() const {
  StudyStatus status = status_of(*study_);
  std::ranges::copy(withdrawals_, std::back_inserter(status.to_send));
  return status;
}

}  // namespace fedric
