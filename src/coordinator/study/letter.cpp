#include "coordinator/study/letter.h"

#include <algorithm>
#include <set>

#include "coordinator/protocol/messages.h"
#include "coordinator/study/crypto.h"
#include "model/fields.h"
#include "node/disclosure/consent.h"
#include "support/codec.h"
#include "support/pages.h"
#include "support/text.h"

namespace fedric {
namespace {

/// As in PNG, the magic bytes detect a transfer that changes line ends or drops the eighth bit.
constexpr std::string_view magic = "\211fedric\n";
constexpr std::uint16_t letter_format = 1;
/// The envelope less its size. A copy is encrypted with the body, so nobody can re-sign another's letter.
constexpr std::size_t address_bytes = Envelope::bytes - sizeof(std::uint64_t);

void check_invitation(const Invitation& invitation, const Envelope& envelope) {
  std::set<std::string> names, keys;
  for (const Card& card : invitation.roster) {
    if (!is_party_name(card.name) || !names.insert(fold(card.name)).second ||
        !keys.insert(card.signing_key).second)
      fail("its roster has a bad name, or a party twice");
  }
  if (invitation.id() != envelope.study || invitation.lead.signing_key != envelope.sender ||
      !is_party_name(invitation.lead.name) || invitation.roster.size() > limits::study_sites ||
      invitation.row_specs.size() != invitation.roster.size() || envelope.to > invitation.roster.size() ||
      invitation.party(envelope.to).signing_key != envelope.reader)
    fail("its invitation does not fit its envelope");
  if (!invitation.plan) return;
  const std::vector<PlanDescription::Analysis>& analyses = invitation.plan->analyses;
  const auto is_plain = [](const PlanDescription::Analysis& analysis) {
    return !analysis.job.noise && analysis.row_spec.site.empty();
  };
  if (analyses.empty() || invitation.weighted || invitation.job.noise ||
      !std::ranges::all_of(analyses, is_plain))
    fail("its plan is not one that fedric writes");
}

}  // namespace

std::string Invitation::id() const { return crypto::digest(to_bytes(*this)); }

std::string Invitation::code() const { return short_code(id()); }

std::string lack_of_room_for_letter(std::uint64_t bytes) {
  return lack_of_memory(3 * bytes, fmt::format("a letter of {:.1f} GB", static_cast<double>(bytes) / 1e9));
}

bool starts_like_letter(std::string_view start) { return start.starts_with(magic); }

std::string seal_letter(Envelope envelope, const Letter& letter, const Home& home, const std::string& key) {
  const std::string address = std::string(magic) + to_bytes(letter_format) + envelope.study +
                              envelope.sender + envelope.reader +
                              to_bytes(envelope.from, envelope.to, envelope.number);
  std::size_t bytes = letter.model.size();
  for (std::size_t part = 0; part <= letter.analyses.size(); ++part) {
    for (const std::string& message : letter.part(part)) bytes += message.size();
  }
  if (const std::string lack = lack_of_room_for_letter(bytes); !lack.empty()) refuse("{}", lack);
  const std::string sealed = [&] {
    std::string start = address;
    start.reserve(bytes + bytes / 64);
    Encoder body(std::move(start));
    body.write(letter);
    return crypto::seal(key, body.finish());
  }();
  envelope.size = Envelope::bytes + sealed.size() + crypto::signature_bytes;
  const std::uint64_t most = envelope.is_invitation() ? limits::invitation_bytes : limits::letter_bytes;
  if (envelope.size > most)
    refuse("a letter of {} bytes is over the limit of {}; use fewer terms", envelope.size, most);
  if (envelope.number > limits::study_letters) refuse("a study has at most {} trips", limits::study_letters);
  std::string file = address + to_bytes(envelope.size);
  file.reserve(envelope.size);
  file += sealed;
  file += home.sign(file);
  return file;
}

Envelope read_envelope(std::string_view start, std::uint64_t size) {
  if (!start.starts_with(magic.substr(0, start.size()))) refuse("is not a letter, or was damaged on its way");
  if (start.size() < Envelope::bytes) refuse("is cut short, or still arriving");
  auto next = [rest = start.substr(magic.size())](std::size_t bytes) mutable {
    const std::string_view part = rest.substr(0, bytes);
    rest.remove_prefix(bytes);
    return std::string(part);
  };

  if (const auto format = from_bytes<std::uint16_t>(next(2)); format != letter_format)
    refuse("has format {}, so it is damaged or needs a newer fedric", format);
  const Envelope envelope{next(crypto::key_bytes),
                          next(crypto::key_bytes),
                          next(crypto::key_bytes),
                          from_bytes<std::uint16_t>(next(2)),
                          from_bytes<std::uint16_t>(next(2)),
                          from_bytes<std::uint32_t>(next(4)),
                          from_bytes<std::uint64_t>(next(8))};
  if (std::max(envelope.size, size) >
      (envelope.is_invitation() ? limits::invitation_bytes : limits::letter_bytes))
    refuse("is larger than any letter may be, or is damaged");
  if (size < envelope.size)
    refuse("is cut short, or still arriving: it has {} of {} bytes", size, envelope.size);
  if (size > envelope.size || size < Envelope::bytes + crypto::signature_bytes ||
      (envelope.from == 0) == (envelope.to == 0) || envelope.number == 0 ||
      envelope.number > limits::study_letters)
    refuse("was altered");
  return envelope;
}

Envelope check_signature(std::string_view file) {
  Envelope envelope = read_envelope(file, file.size());
  const std::size_t end = file.size() - crypto::signature_bytes;
  if (!crypto::is_signed(envelope.sender, file.substr(0, end), file.substr(end)))
    refuse("was altered, or is still arriving: its signature does not hold");
  return envelope;
}

std::string seal_enclosure(const AllCounts& counts, Enclosure& enclosure) {
  enclosure.seed = crypto::random_seed();
  const std::string file =
      std::string(Enclosure::mark) + crypto::seal(crypto::sealing_key(enclosure.seed), to_bytes(counts));
  if (file.size() > limits::letter_bytes)
    refuse("the sites' counts take {} bytes, which is over the limit of {}; use fewer analyses or terms",
           file.size(), limits::letter_bytes);
  enclosure.digest = crypto::digest(file);
  enclosure.size = file.size();
  return file;
}

AllCounts open_enclosure(std::string_view file, const Enclosure& enclosure) try {
  const std::optional<std::string> bytes =
      enclosure.seed.size() == crypto::key_bytes && file.starts_with(Enclosure::mark)
          ? crypto::unseal(enclosure.seed, file.substr(Enclosure::mark.size()))
          : std::nullopt;
  if (!bytes) fail("it does not open");
  return from_bytes<AllCounts>(*bytes);
} catch (const Error& error) {
  refuse("has an enclosure that cannot be understood: {}", error.what());
}

Letter open_letter(std::string_view file, const std::string& seed) {
  const Envelope envelope = check_signature(file);
  const std::optional<std::string> body = crypto::unseal(
      seed, file.substr(Envelope::bytes, file.size() - Envelope::bytes - crypto::signature_bytes));
  if (!body || !body->starts_with(file.substr(0, address_bytes)))
    refuse("was not sealed for this reader by its sender");
  try {
    auto letter = from_bytes<Letter>(std::string_view(*body).substr(address_bytes));
    if (letter.invitation.has_value() != envelope.is_invitation()) fail("its invitation is out of place");
    if (letter.invitation) check_invitation(*letter.invitation, envelope);
    for (std::size_t part = 0; part <= letter.analyses.size(); ++part) {
      for (const std::string& message : letter.part(part)) decode(message, Wire::letters);
    }
    return letter;
  } catch (const Error& error) {
    refuse("cannot be understood: {}", error.what());
  }
}

}  // namespace fedric
