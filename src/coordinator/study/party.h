#pragma once

#include <string>

#include "support/fields.h"

// Who a party to a study is: to the others by its card, and to itself by the keys in its home.
namespace fedric {

struct Card {
  std::string name, signing_key, sealing_key;

  /// For people to compare.
  std::string fingerprint() const;
  bool operator==(const Card&) const = default;
};

void visit_fields(Is<Card> auto& m, auto&& f) { visit_each(f, m.name, m.signing_key, m.sealing_key); }

/// Whether it is fit for a file's name on any system, and for a terminal.
bool is_party_name(const std::string& name);

/// The card in `text`, which came from `path`. Throws InputError if it is damaged.
Card parse_card(const std::string& path, const std::string& text);

/// A party's private folder: its keys, its journal, and what it has sent and received.
class Home {
 public:
  /// With an empty path, the user's own. Throws InputError if it has no keys, or if others can read them.
  explicit Home(const std::string& path);

  /// Makes the keys, unless the folder has them already, under the same name.
  static Home enroll(const std::string& path, const std::string& name);

  /// Where `path`, which may be empty, leads.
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

/// Makes a folder that only its owner can enter, and any above it.
void make_private_folder(const std::string& path);

}  // namespace fedric
