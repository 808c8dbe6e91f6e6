#include "coordinator/study/correspondence.h"

#include <fcntl.h>

#include <algorithm>
#include <filesystem>
#include <numeric>

#include "coordinator/study/crypto.h"
#include "model/fields.h"
#include "support/codec.h"

namespace fedric {

void visit_fields(Is<StudyRecord> auto& m, auto&& f) {
  visit_each(f, m.invitation, m.party_id, m.folder, m.order, m.secret, m.finished, m.withdrawal, m.settings,
             m.model_before, m.model_after);
}
void visit_fields(Is<SentEnclosure> auto& m, auto&& f) { visit_each(f, m.enclosure, m.file); }
void visit_fields(Is<SentLetter::Analysis> auto& m, auto&& f) {
  visit_each(f, m.digests, m.rows, m.is_refused);
}
void visit_fields(Is<SentLetter> auto& m, auto&& f) {
  visit_each(f, m.file, m.digests, m.rows, m.has_sums, m.has_model);
  f(Field("", 2), m.analyses);
}

namespace {

namespace fs = std::filesystem;

constexpr unsigned owner_only = 0600;

std::string side_folder(const Home& home, Side side) {
  return home.path() + (side == Side::lead ? "/leads" : "/joins");
}

// A record's file is its digest followed by its bytes.
template <typename Record>
void store(const std::string& path, const Record& record) {
  const std::string bytes = to_bytes(record);
  AtomicFile file(path, owner_only);
  file.write(crypto::digest(bytes));
  file.write(bytes);
  file.commit();
}

template <typename Record>
Record load(const std::string& path) try {
  const std::string file = read_start(path, 2 * limits::letter_bytes);
  const std::string_view bytes = std::string_view(file).substr(std::min(file.size(), crypto::key_bytes));
  if (!file.starts_with(crypto::digest(bytes))) refuse("is damaged");
  return from_bytes<Record>(bytes);
} catch (const Error& error) {
  refuse_about(
      {path},
      "{}, which keeps part of a study, {}; restore it, or remove its folder and have the study replaced",
      path, error.what());
}

std::string file_prefix(const std::string& code) {
  return code.substr(0, code.find('-', code.find('-') + 1));
}

}  // namespace

std::vector<StudyRecord> study_records(const Home& home, Side side) {
  std::vector<StudyRecord> records;
  if (!fs::exists(side_folder(home, side))) return records;
  for (const fs::directory_entry& entry : fs::directory_iterator(side_folder(home, side))) {
    if (fs::exists(entry.path() / "record")) records.push_back(load<StudyRecord>(entry.path() / "record"));
  }
  std::ranges::sort(records, {}, &StudyRecord::order);
  return records;
}

Descriptor lock_home(const Home& home, Side side) {
  constexpr double timeout_seconds = 3600;
  const std::string path = side_folder(home, side) + "/lock";
  make_private_folder(side_folder(home, side));
  const Descriptor made(open(path.c_str(), O_CREAT | O_RDONLY | O_CLOEXEC, owner_only));
  return lock_file(path, timeout_seconds, {});
}

Correspondence::Correspondence(const Home& home, StudyRecord of, Mailbox& mailbox)
    : record(std::move(of)),
      home_(home),
      mailbox_(mailbox),
      id_(invitation().id()),
      code_(invitation().code()),
      place_(side_folder(home, record.party_id == 0 ? Side::lead : Side::site) + '/' + code_) {
  for (const std::uint16_t peer : peers()) {
    std::vector<SentLetter>& sent = sent_[peer];
    for (std::string path; fs::exists(path = fmt::format("{}/to-{}-{}", place_, peer, sent.size() + 1));)
      sent.push_back(load<SentLetter>(path));
  }
  for (std::uint32_t number = 2; record.party_id == 0 && number <= sent_[1].size() + 1; ++number) {
    if (const std::string path = fmt::format("{}/enclosure-{}", place_, number); fs::exists(path))
      enclosures_[number] = load<SentEnclosure>(path);
  }
  if (!fs::exists(place_) || decryption_seed().empty()) return;
  for (const fs::directory_entry& entry : fs::directory_iterator(place_)) {
    if (!entry.path().filename().string().starts_with("from-")) continue;
    const auto file = load<std::string>(entry.path());
    const Envelope envelope = read_envelope(file, file.size());
    Letter letter = open_letter(file, decryption_seed());
    if (letter.enclosure && record.party_id != 0 && !record.secret.empty())
      letter.enclosed = std::make_shared<const AllCounts>(open_enclosure(
          load<std::string>(fmt::format("{}/enclosure-{}", place_, envelope.number)), *letter.enclosure));
    received_[{envelope.from, envelope.number}] = {std::move(letter), crypto::digest(file)};
  }
}

std::vector<std::uint16_t> Correspondence::peers() const {
  if (record.party_id != 0) return {0};
  std::vector<std::uint16_t> party_ids(invitation().roster.size());
  std::iota(party_ids.begin(), party_ids.end(), std::uint16_t{1});
  return party_ids;
}

const std::string& Correspondence::decryption_seed() const {
  return record.party_id == 0 ? record.secret : home_.sealing_seed();
}

void Correspondence::keep() {
  make_private_folder(place_);
  record.folder = mailbox_.name();
  store(place_ + "/record", record);
  for (auto& [address, received] : received_) {
    if (received.file.empty()) continue;
    if (!received.enclosure.empty())
      store(fmt::format("{}/enclosure-{}", place_, address.second), received.enclosure);
    store(fmt::format("{}/from-{}-{}", place_, address.first, address.second), received.file);
    std::string().swap(received.file);
    std::string().swap(received.enclosure);
  }
}

void Correspondence::destroy_secret() {
  record.secret.clear();
  keep();
  if (record.party_id != 0) return;
  for (const auto& [address, received] : std::exchange(received_, {}))
    fs::remove(fmt::format("{}/from-{}-{}", place_, address.first, address.second));
}

std::string Correspondence::file_name(std::uint16_t from, std::uint16_t to, std::uint32_t number) const {
  return fmt::format("{}-{}-{}-{}.fedric", file_prefix(code_), number, from == 0 ? "to" : "from",
                     invitation().party(from + to).name);
}

std::string Correspondence::enclosure_name(std::uint32_t number) const {
  return fmt::format("{}-{}-enclosure.fedric", file_prefix(code_), number);
}

std::string Correspondence::find_enclosure(const Enclosure& enclosure, std::uint32_t number) const {
  for (const std::string& name : mailbox_.files()) {
    if (enclosure.size > limits::letter_bytes || mailbox_.size_of(name) != enclosure.size) continue;
    if (std::string file = mailbox_.read(name, enclosure.size); crypto::digest(file) == enclosure.digest)
      return file;
  }
  refuse("needs the file {}, which is missing, damaged or still arriving", enclosure_name(number));
}

void Correspondence::accept_letter(const Arrival& arrival) {
  const Envelope& claimed = arrival.envelope;
  const std::size_t sites = invitation().roster.size();
  if (std::max(claimed.from, claimed.to) > sites ||
      invitation().party(claimed.from).signing_key != claimed.sender)
    refuse("is from someone who is not on the roster, or was altered");
  std::string file = mailbox_.read(arrival.file, claimed.size);
  const Envelope envelope = check_signature(file);
  if (envelope.sender != claimed.sender || envelope.study != id_ || envelope.from != claimed.from ||
      envelope.to != claimed.to)
    refuse("changed while it was being read");
  std::uint32_t& highest = seen_[{envelope.from, envelope.to}];
  highest = std::max(highest, envelope.number);
  if (envelope.to != record.party_id) return;

  const std::string& sender = invitation().party(envelope.from).name;
  if (decryption_seed().empty())
    refuse("is {}'s answer to a study that was withdrawn, and can no longer be opened", sender);
  const auto known = received_.find({envelope.from, envelope.number});
  if (known == received_.end()) {
    Letter letter = open_letter(file, decryption_seed());
    std::string digest = crypto::digest(file), enclosure;
    if (letter.enclosure && record.party_id != 0) {
      enclosure = find_enclosure(*letter.enclosure, envelope.number);
      letter.enclosed = std::make_shared<const AllCounts>(open_enclosure(enclosure, *letter.enclosure));
    }
    received_[{envelope.from, envelope.number}] = {std::move(letter), std::move(digest), std::move(file),
                                                   std::move(enclosure)};
  } else if (known->second.digest != crypto::digest(file)) {
    refuse("is a second letter {} from {}, unlike the first; has its home been copied or restored?",
           envelope.number, sender);
  } else if (arrival.file != file_name(envelope.from, envelope.to, envelope.number)) {
    refuse("repeats letter {} from {}, which counts once", envelope.number, sender);
  }
}

void Correspondence::collect(const std::vector<StudyRecord>& earlier, const Reject& reject) {
  const std::string here = mailbox_.name();
  std::map<std::string, std::string> prefixes;
  for (const StudyRecord& other : earlier) {
    if (other.folder == here) prefixes[other.invitation.id()] = file_prefix(other.invitation.code());
  }
  // Correctly named files come first, so that of two copies the renamed one is reported as the repeat.
  std::vector<Arrival> arrivals = list_letters(mailbox_, reject);
  std::ranges::stable_partition(arrivals, [&](const Arrival& arrival) {
    const Envelope& claimed = arrival.envelope;
    return std::max(claimed.from, claimed.to) <= invitation().roster.size() &&
           arrival.file == file_name(claimed.from, claimed.to, claimed.number);
  });
  for (const Arrival& arrival : arrivals) {
    try {
      if (arrival.envelope.study == id_) {
        accept_letter(arrival);
      } else if (const auto known = prefixes.find(arrival.envelope.study);
                 known == prefixes.end() || !arrival.file.starts_with(known->second)) {
        refuse("belongs to another study");
      }
    } catch (const InputError& error) {
      reject(mailbox_.path_of(arrival.file), error.what());
    }
  }
}

std::vector<const Letter*> Correspondence::received(std::uint16_t from) const {
  std::vector<const Letter*> letters;
  while (received_.contains({from, letters.size() + 1}))
    letters.push_back(&received_.at({from, letters.size() + 1}).letter);
  return letters;
}

std::optional<std::string> Correspondence::withdrawal_of(std::uint16_t from) const {
  for (const auto& [address, received] : received_) {
    if (address.first == from && received.letter.withdrawal) return received.letter.withdrawal;
  }
  return std::nullopt;
}

std::uint32_t Correspondence::seen(std::uint16_t from, std::uint16_t to) const {
  const auto found = seen_.find({from, to});
  return found == seen_.end() ? 0 : found->second;
}

void Correspondence::send(std::uint16_t to, const Letter& letter, SentLetter facts) {
  std::vector<SentLetter>& sent = sent_.at(to);
  const Envelope envelope{id_,
                          home_.card().signing_key,
                          invitation().party(to).signing_key,
                          record.party_id,
                          to,
                          static_cast<std::uint32_t>(sent.size() + 1)};
  facts.file = seal_letter(envelope, letter, home_,
                           to == 0 ? invitation().answer_key : invitation().party(to).sealing_key);
  for (const std::string& message : letter.messages) facts.digests.push_back(crypto::digest(message));
  facts.analyses.resize(letter.analyses.size());
  for (std::size_t k = 0; k < letter.analyses.size(); ++k)
    std::ranges::transform(letter.analyses[k], std::back_inserter(facts.analyses[k].digests), crypto::digest);
  facts.has_model = !letter.model.empty();
  store(fmt::format("{}/to-{}-{}", place_, to, envelope.number), facts);
  sent.push_back(std::move(facts));
}

// A site's answer acknowledges the lead's letter, and the lead's next letter acknowledges the answer.
std::size_t Correspondence::delivered(std::uint16_t to) const {
  const std::size_t all = sent(to).size(), replies = received(to).size();
  if (record.party_id != 0) return withdrawal_of(0) ? all : std::max<std::size_t>(replies, 1) - 1;
  // Once a study is withdrawn, only the withdrawal itself still needs delivering.
  if (record.withdrawal)
    return all > 0 && !sent(to).back().has_messages() && !record.finished ? all - 1 : all;
  return replies;
}

std::optional<Enclosure> Correspondence::enclose(std::uint32_t number) {
  if (enclosures_.contains(number)) return enclosures_.at(number).enclosure;
  AllCounts counts;
  for (const std::uint16_t site : peers()) {
    const auto answer = received_.find({site, number - 1});
    if (answer == received_.end()) return std::nullopt;
    counts.push_back(answer->second.letter.counts);
  }
  if (std::ranges::all_of(counts, [](const auto& own) { return own.empty(); })) return std::nullopt;
  SentEnclosure sealed;
  sealed.file = seal_enclosure(counts, sealed.enclosure);
  store(fmt::format("{}/enclosure-{}", place_, number), sealed);
  return (enclosures_[number] = std::move(sealed)).enclosure;
}

std::vector<std::tuple<std::string, std::string_view, std::string>> Correspondence::outgoing() const {
  std::vector<std::tuple<std::string, std::string_view, std::string>> files;
  const std::vector<std::uint16_t> all = peers();
  for (const auto& [number, sealed] : enclosures_) {
    const auto lacks_it = [&, wanted = number](std::uint16_t to) {
      return delivered(to) < wanted && wanted <= sent(to).size();
    };
    if (!record.withdrawal && std::ranges::any_of(all, lacks_it))
      files.emplace_back(enclosure_name(number), sealed.file, "every site");
  }
  for (const std::uint16_t to : all) {
    for (auto k = static_cast<std::uint32_t>(delivered(to)); k < sent(to).size(); ++k)
      files.emplace_back(file_name(record.party_id, to, k + 1), sent(to)[k].file,
                         invitation().party(to).name);
  }
  return files;
}

std::vector<Correspondence::Delivery> Correspondence::undelivered() const {
  std::vector<Delivery> deliveries;
  if (mailbox_.is_shared()) return deliveries;
  for (const auto& [file, bytes, reader] : outgoing())
    deliveries.emplace_back(mailbox_.path_of(file), reader);
  return deliveries;
}

void Correspondence::post() const {
  Mailbox::Post files;
  for (const auto& [file, bytes, reader] : outgoing()) files.emplace_back(file, bytes);
  mailbox_.post(files);
}

}  // namespace fedric
