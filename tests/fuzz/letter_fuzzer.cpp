// The first byte chooses what the rest is: a file in a study's folder, a card, or what a party on the roster
// has sealed and signed. A site then goes on to answer that.

#include "coordinator/study/crypto.h"
#include "coordinator/study/respondent.h"
#include "fuzz/fuzzing.h"
#include "jobs/study/approval.h"
#include "model/fields.h"
#include "support/codec.h"

using namespace fedric;

namespace {

struct Party {
  ~Party() {
    std::error_code ignored;
    std::filesystem::remove_all(folder, ignored);
  }

  std::string folder = std::filesystem::temp_directory_path() / ("fedric-home-" + std::to_string(getpid()));
  Home home = Home::enroll(folder, "site");
};

void answer(const Party& site, Letter letter) {
  Invitation invitation = letter.invitation.value_or(Invitation{.row_specs = {{}}});
  invitation.lead = site.home.card();
  invitation.roster = {site.home.card()};
  invitation.row_specs.resize(1);
  letter.invitation = invitation;
  const std::string key = site.home.card().signing_key;
  const std::string file =
      seal_letter({invitation.id(), key, key, 0, 1, 1}, letter, site.home, site.home.card().sealing_key);
  letter = open_letter(file, site.home.sealing_seed());

  const std::unique_ptr<Mailbox> mailbox = folder_mailbox(site.folder);
  const Correspondence study(
      site.home, {.invitation = invitation, .party_id = 1, .secret = crypto::random_seed()}, *mailbox);
  approval_text(study.record, {});
  std::string rows = "x,g,y\n";
  for (int k = 0; k < 24; ++k) rows += fmt::format("{},{},{}\n", k % 7, k % 2 == 0 ? "p" : "q", k * k % 11);
  const fuzz::ScratchFile shard(rows);
  Activity activity;
  Respondent respondent(site.home, study, {"site", shard.path}, {}, activity, invitation.plan ? 1 : 0);
  letter.mask_keys = respondent.answer({}, false).letter.mask_keys;
  respondent.answer(letter, false);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const Party site;
  if (size == 0) return 0;
  const std::string_view rest = fuzz::as_text(data + 1, size - 1);
  try {
    if (data[0] == 'f') {
      open_letter(rest, site.home.sealing_seed());
      fuzz::expect(false, "no letter opens that was not sealed to its reader");
    }
    if (data[0] == 'c')
      fuzz::expect(is_party_name(parse_card("card", std::string(rest)).name), "a card has a name");
    if (data[0] == 'l') answer(site, from_bytes<Letter>(rest));
  } catch (const Error&) {
    return 0;
  }
  return 0;
}
