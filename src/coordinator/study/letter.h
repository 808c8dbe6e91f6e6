#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "coordinator/study/party.h"
#include "node/plan_description.h"

// The files that the parties to a study exchange, in the format of docs/study-format.md. Every later release
// must read them, so a record here or in a message may only gain fields at its end (see Field).
namespace fedric {

/// What a site is asked to approve. Its digest is the study's identity.
struct Invitation {
  Card lead;
  /// The sites, which are parties 1, 2, …. The lead is party 0.
  std::vector<Card> roster;
  /// The public key for answers. It serves one study, and the lead destroys its secret on withdrawing.
  std::string answer_key;
  std::string time;
  JobDescription job;
  /// One for each site of the roster.
  std::vector<RowSpec> row_specs;
  /// Whether the sites may enter a sum at unequal weights.
  bool weighted = false;
  /// The ids of the studies withdrawn in favour of this one, and of those that finished in its folder.
  std::vector<std::string> replaces, follows;
  /// If set, it takes the place of `job` and `row_specs`.
  std::optional<PlanDescription> plan;

  std::string id() const;
  /// A short form of the id, for people to compare.
  std::string code() const;
  const Card& party(std::size_t party_id) const { return party_id == 0 ? lead : roster.at(party_id - 1); }
};

/// A site's public key for the masks of one study, which the lead passes on and cannot forge.
struct MaskKey {
  std::string key, signature;

  std::string signed_part(const std::string& study) const { return "fedric mask key" + study + key; }
};

/// A site's masked counts for one part of a study, which the lead passes on and cannot forge.
struct SignedCounts {
  std::uint32_t part = 0;
  /// Encoded Pieces, as in the part's messages.
  std::vector<std::string> pieces;
  std::string signature;
};
/// By site, in the order of the roster.
using AllCounts = std::vector<std::vector<SignedCounts>>;

/// Every site needs all the sites' counts. They go in one file beside the letters, or the lead's work would
/// grow as the square of the sites. That file is `mark`, and then a sealed box.
struct Enclosure {
  static constexpr std::string_view mark = "\211fedric+\n";

  /// The seed of the key to which it is sealed, and the digest and the size of the file.
  std::string seed, digest;
  std::uint64_t size = 0;
};

/// What one party sends another in one run. A site answers each of the lead's letters but the last.
struct Letter {
  /// Only in the lead's first letter.
  std::optional<Invitation> invitation;
  /// Encoded Messages, the same as between ranks.
  std::vector<std::string> messages;
  /// A site's first letter has its own key. The lead's second letter has every site's.
  std::vector<MaskKey> mask_keys;
  /// Why the sender leaves the study.
  std::optional<std::string> withdrawal;
  /// The finished model's file, if the lead shares it.
  std::string model;
  /// In the study of a plan, the messages of each analysis. `messages` then only ends the study.
  std::vector<std::vector<std::string>> analyses;
  /// Under pooled rules: a site's counts, and the file in which the lead's next letter passes on every
  /// site's.
  std::vector<SignedCounts> counts;
  std::optional<Enclosure> enclosure;
  /// The contents of that file. They are no part of the letter's bytes.
  std::shared_ptr<const AllCounts> enclosed;

  /// Part 0 is `messages`, and part k + 1 the messages of analysis k.
  std::span<const std::string> part(std::size_t number) const {
    return number == 0                 ? messages
           : number <= analyses.size() ? analyses[number - 1]
                                       : std::span<const std::string>();
  }
};

/// A letter's unencrypted header.
struct Envelope {
  static constexpr std::size_t bytes = 122;

  std::string study;
  /// The public signing keys of the sender and the recipient.
  std::string sender, reader;
  std::uint16_t from = 0, to = 0;
  /// Counts from 1 for each sender and recipient.
  std::uint32_t number = 0;
  /// The size of the whole file.
  std::uint64_t size = 0;

  bool is_invitation() const { return from == 0 && number == 1; }
};

namespace limits {
/// Enough for the largest state, in the wide ring.
inline constexpr std::uint64_t letter_bytes = std::uint64_t{1} << 36;
/// Smaller, because anyone can write an invitation, and it must be read to tell who did.
inline constexpr std::uint64_t invitation_bytes = std::uint64_t{1} << 28;
inline constexpr std::size_t study_sites = 1000;
inline constexpr std::uint32_t study_letters = 1000;
}  // namespace limits

/// A message if this machine has too little memory to seal or open a letter of so many bytes, and otherwise
/// "".
std::string lack_of_room_for_letter(std::uint64_t bytes);

/// Returns the letter's file, encrypted to `key` and signed by `home`. The envelope's size is filled in.
std::string seal_letter(Envelope envelope, const Letter& letter, const Home& home, const std::string& key);

// These throw InputError with a clause that follows a file's name, such as "is cut short".

/// Parses the envelope from the `start` of a file of `size` bytes.
Envelope read_envelope(std::string_view start, std::uint64_t size);
/// Verifies a whole file against the sender's key on its envelope.
Envelope check_signature(std::string_view file);
/// Verifies a whole file, decrypts it with the recipient's secret `seed`, and validates its contents.
Letter open_letter(std::string_view file, const std::string& seed);

/// Returns the file, and sets `enclosure` to what its letters must say of it.
std::string seal_enclosure(const AllCounts& counts, Enclosure& enclosure);
/// Opens a file that has the enclosure's digest.
AllCounts open_enclosure(std::string_view file, const Enclosure& enclosure);

bool starts_like_letter(std::string_view start);

void visit_fields(Is<Invitation> auto& m, auto&& f) {
  visit_each(f, m.lead, m.roster, m.answer_key, m.time, m.job, m.row_specs, m.weighted, m.replaces,
             m.follows);
  f(Field("", 2), m.plan);
}
void visit_fields(Is<SignedCounts> auto& m, auto&& f) { visit_each(f, m.part, m.pieces, m.signature); }
void visit_fields(Is<Enclosure> auto& m, auto&& f) { visit_each(f, m.seed, m.digest, m.size); }
void visit_fields(Is<MaskKey> auto& m, auto&& f) { visit_each(f, m.key, m.signature); }

void visit_fields(Is<Letter> auto& m, auto&& f) {
  visit_each(f, m.invitation, m.messages, m.mask_keys, m.withdrawal, m.model);
  f(Field("", 2), m.analyses);
  f(Field("", 2), m.counts);
  f(Field("", 2), m.enclosure);
}

}  // namespace fedric
