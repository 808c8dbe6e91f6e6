#pragma once

#include <string>

#include "support/fields.h"

// A party's identity in a study: the public keys on its card, and the secret keys in its home.
namespace fedric {

struct Card {
  std::string name, signing_key, sealing_key;

  /// A short digest of the card, for people to compare.
  std::string fingerprint() const;
  bool operator==(const Card&) const = default;
};

void visit_fields(Is<Card> auto& m, auto&& f) { visit_each(f, m.name, m.signing_key, m.sealing_key); }

/// Whether `name` is safe in a file name on any system, and on a terminal.
bool is_party_name(const std::string& name);

/// The card in `text`, which came from `path`. Throws InputError if it is damaged.
Card parse_card(const std::string& path, const std::string& text);

/// A party's private folder: its keys, its journal, and what it has sent and received.
class Home {
 public:
  /// An empty path means the default home. Throws InputError if it has no keys, or if others can read them.
  explicit Home(const std::string& path);

  /// Generates the keys, unless the folder already has keys for `name`.
  static Home enroll(const std::string& path, const std::string& name);

  /// The absolute form of `path`, or the default home if it is empty.
  static std::string place(const std::string& path);

  const std::string& path() const { return path_; }
  const Card& card() const { return card_; }
  std::string card_text() const;

  std::string sign(std::string_view bytes) const;
  const std::string& sealing_seed() const { return sealing_seed_; }

 private:
  std::string path_, signing_seed_, sealing_seed_;
  Card card_;
};

/// Makes a folder that only its owner can enter. Missing parents get the usual permissions.
void make_private_folder(const std::string& path);

}  // namespace fedric
