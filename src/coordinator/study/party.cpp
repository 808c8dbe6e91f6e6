#include "coordinator/study/party.h"

#include <sys/stat.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>

#include "coordinator/study/crypto.h"
#include "node/disclosure/consent.h"
#include "support/files.h"
#include "support/refuse.h"
#include "support/text.h"
#include "support/toml.h"

namespace fedric {
namespace {

namespace fs = std::filesystem;

constexpr std::int64_t card_format = 1;

std::string signed_part(const Card& card) {
  return "fedric card" + card.signing_key + card.sealing_key + card.name;
}

std::string key_in(const toml::table& table, std::string_view name, std::size_t size = crypto::key_bytes) {
  return crypto::from_hex(table[name].value_or(""), size);
}

std::string keys_path(const std::string& home) { return home + "/keys.toml"; }

}  // namespace

std::string Card::fingerprint() const { return short_code(signed_part(*this)); }

bool is_party_name(const std::string& name) {
  const auto allowed = [](unsigned char c) {
    return c >= 0x80 || (c >= '0' && c <= '9') || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '-' ||
           c == '_' || c == '.';
  };
  return !name.empty() && name.size() <= 60 && name[0] != '-' && name[0] != '.' &&
         std::ranges::all_of(name, allowed) && printable(name) == name && trim(name) == name;
}

Card parse_card(const std::string& path, const std::string& text) {
  const toml::table table = parse_toml(path, text);
  if (table.contains("signing_seed"))
    refuse_at({path},
              "these are a party's secret keys, which must stay in its home; use the card that enroll wrote");
  const std::int64_t format = table["fedric_card"].value_or(0);
  if (format < 1) refuse_at({path}, "this is not a card; fedric enroll writes one");
  if (format > card_format) refuse_at({path}, "this card has format {}; upgrade fedric to read it", format);
  Card card{table["name"].value_or(""), key_in(table, "signing_key"), key_in(table, "sealing_key")};
  if (!is_party_name(card.name) || card.sealing_key.empty() ||
      !crypto::is_signed(card.signing_key, signed_part(card),
                         key_in(table, "signature", crypto::signature_bytes)))
    refuse_at({path}, "this card was damaged or edited; ask its owner for it again");
  return card;
}

void make_private_folder(const std::string& path) {
  if (const fs::path parent = fs::path(path).parent_path(); !fs::is_directory(parent)) make_folder(parent);
  if (mkdir(path.c_str(), S_IRWXU) != 0 && errno != EEXIST)
    refuse("cannot make {}: {}", path, std::strerror(errno));
}

std::string Home::place(const std::string& path) {
  if (!path.empty()) return (fs::absolute(path) / "").lexically_normal().parent_path();
  const char *const data = std::getenv("XDG_DATA_HOME"), *const home = std::getenv("HOME");
  if (data != nullptr && *data == '/') return std::string(data) + "/fedric";
  if (home == nullptr || *home != '/') refuse("HOME is not set, so give --home");
  return std::string(home) + "/.local/share/fedric";
}

Home::Home(const std::string& path) : path_(place(path)) {
  if constexpr (std::endian::native != std::endian::little) refuse("a study needs a little-endian machine");
  const std::string keys = keys_path(path_);
  struct stat status{};
  if (stat(keys.c_str(), &status) != 0) {
    if (errno != ENOENT) refuse("cannot read {}: {}", keys, std::strerror(errno));
    refuse("{} has no keys; run fedric enroll first, or give the --home that it was given", path_);
  }
  if ((status.st_mode & (S_IRWXG | S_IRWXO)) != 0)
    refuse("others can read the keys in {}; run chmod 600 on it, or enroll in a new home if any may have",
           keys);
  const toml::table table = parse_toml(keys, read_file(keys));
  signing_seed_ = key_in(table, "signing_seed");
  sealing_seed_ = key_in(table, "sealing_seed");
  card_.name = table["name"].value_or("");
  if (signing_seed_.empty() || sealing_seed_.empty() || !is_party_name(card_.name))
    refuse_at({keys}, "the keys are damaged");
  card_.signing_key = crypto::signing_key(signing_seed_);
  card_.sealing_key = crypto::sealing_key(sealing_seed_);
}

Home Home::enroll(const std::string& path, const std::string& name) {
  if (!is_party_name(name)) {
    refuse(
        "'{}' cannot be a party's name: use up to 60 letters, digits, '-', '_' and '.', and start with a "
        "letter or a digit",
        printable(name));
  }
  const std::string folder = place(path);
  make_private_folder(folder);
  if (std::error_code ignored; !fs::exists(keys_path(folder), ignored)) {
    write_file(keys_path(folder),
               fmt::format(
                   "# Secret. Never send this file.\nname = '{}'\nsigning_seed = '{}'\nsealing_seed = '{}'\n",
                   name, crypto::to_hex(crypto::random_seed()), crypto::to_hex(crypto::random_seed())),
               S_IRUSR | S_IWUSR);
  }
  Home home(folder);
  if (home.card().name != name)
    refuse("{} is already the home of '{}'; give '{}' a --home of its own", folder, home.card().name, name);
  return home;
}

std::string Home::card_text() const {
  return fmt::format(
      "fedric_card = {}\nname = '{}'\nsigning_key = '{}'\nsealing_key = '{}'\nsignature = '{}'\n",
      card_format, card_.name, crypto::to_hex(card_.signing_key), crypto::to_hex(card_.sealing_key),
      crypto::to_hex(sign(signed_part(card_))));
}

std::string Home::sign(std::string_view bytes) const { return crypto::sign(signing_seed_, bytes); }

}  // namespace fedric
