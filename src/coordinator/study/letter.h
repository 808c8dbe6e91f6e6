#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "coordinator/study/party.h"
#include "node/options.h"

// The files of a study. docs/study-format.md gives their bytes, which every later release must read: a record
// here or in a message may only gain members at its end, as Field describes.
namespace fedric {

/// What a site is asked to approve. Its digest is the study's identity.
struct Invitation {
  Card lead;
  /// The sites, in seats 1, 2, …. The lead has seat 0.
  std::vector<Card> roster;
  /// Answers are sealed to this key, which serves one study, and which the lead destroys if it withdraws.
  std::string answer_key;
  std::string time;
  JobDescription job;
  /// Of each site.
  std::vector<RowSpec> row_specs;
  /// Whether the sites may enter a sum at unequal weights.
  bool weighted = false;
  /// The identities of the studies that were withdrawn for this one, and of those that finished in its
  /// folder.
  std::vector<std::string> replaces, follows;

  std::string id() const;
  /// For people to compare.
  std::string code() const;
  const Card& party(std::size_t party_id) const { return party_id == 0 ? lead : roster.at(party_id - 1); }
};

/// A site's public key for the masks of one study, which the lead passes on and cannot forge.
struct MaskKey {
  std::string key, signature;

  std::string signed_part(const std::string& study) const { return "fedric mask key" + study + key; }
};

/// All that one party says to another in one run. A site answers each of the lead's letters but the last.
struct Letter {
  /// In the lead's first.
  std::optional<Invitation> invitation;
  /// Those of the job, as between ranks.
  std::vector<std::string> messages;
  /// In a site's first, its own. In the lead's second, every site's.
  std::vector<MaskKey> mask_keys;
  /// Why the sender leaves the study.
  std::optional<std::string> withdrawal;
  /// The finished model's file, if the lead shares it.
  std::string model;
};

/// What anyone can read of a letter.
struct Envelope {
  static constexpr std::size_t bytes = 122;

  std::string study;
  /// Signing keys.
  std::string sender, reader;
  std::uint16_t from = 0, to = 0;
  /// From 1, for each sender and reader.
  std::uint32_t number = 0;
  /// Of the whole file.
  std::uint64_t size = 0;

  bool is_invitation() const { return from == 0 && number == 1; }
};

namespace limits {
inline constexpr std::uint64_t letter_bytes = std::uint64_t{1} << 30;
/// Anyone can write one, and it must be read to tell who did.
inline constexpr std::uint64_t invitation_bytes = std::uint64_t{1} << 28;
inline constexpr std::size_t study_sites = 1000;
inline constexpr std::uint32_t study_letters = 1000;
}  // namespace limits

/// The file of a letter from `home`, sealed to `key`. It sets the envelope's size.
std::string seal_letter(Envelope envelope, const Letter& letter, const Home& home, const std::string& key);

// These throw InputError with a clause that follows a file's name, such as "is cut short".

/// From the start of a file of `size` bytes.
Envelope read_envelope(std::string_view start, std::uint64_t size);
/// Checks that a whole file is as the sender on its envelope wrote it.
Envelope check_signature(std::string_view file);
/// Opens a whole file with the secret of the key that it is sealed to, and checks all that is in it.
Letter open_letter(std::string_view file, const std::string& seed);

bool starts_like_letter(std::string_view start);

void visit_fields(Is<Invitation> auto& m, auto&& f) {
  visit_each(f, m.lead, m.roster, m.answer_key, m.time, m.job, m.row_specs, m.weighted, m.replaces,
             m.follows);
}
void visit_fields(Is<MaskKey> auto& m, auto&& f) { visit_each(f, m.key, m.signature); }

void visit_fields(Is<Letter> auto& m, auto&& f) {
  visit_each(f, m.invitation, m.messages, m.mask_keys, m.withdrawal, m.model);
}

}  // namespace fedric
