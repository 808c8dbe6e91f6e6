#pragma once

#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "coordinator/study/mailbox.h"
#include "support/files.h"

namespace fedric {

enum class Side { lead, site };

/// A party's saved state of one study, besides the letters. Later releases must be able to read it.
struct StudyRecord {
  Invitation invitation;
  std::uint16_t party_id = 0;
  /// The name of its mailbox, and the study's sequence number in this home.
  std::string folder;
  std::uint32_t order = 0;
  /// The seed of the lead's answer key, or of a site's mask key. It is destroyed when no longer needed.
  std::string secret;
  bool finished = false;
  /// Why the study was withdrawn, declined or replaced.
  std::optional<std::string> withdrawal;
  /// The lead's options, by name, and digests of the model that the job changes, before and after.
  std::map<std::string, std::string> settings;
  std::string model_before, model_after;

  bool open() const { return !finished && !withdrawal; }
};

/// A letter that this party wrote. `file` is encrypted for its recipient, so the rest records what it held.
struct SentLetter {
  std::string file;
  /// The digest of each message.
  std::vector<std::string> digests;
  /// A site's row count, fingerprint and grouping, which must not change during the study.
  std::string rows;
  bool has_sums = false, has_model = false;

  /// The same of one analysis of a plan.
  struct Analysis {
    std::vector<std::string> digests;
    /// Empty if the site did not read its rows for this letter.
    std::string rows;
    bool is_refused = false;
  };
  std::vector<Analysis> analyses;

  /// False for a withdrawal.
  bool has_messages() const { return !digests.empty() || !analyses.empty(); }
};

struct SentEnclosure {
  Enclosure enclosure;
  std::string file;
};

/// The studies of a home on one side, oldest first.
std::vector<StudyRecord> study_records(const Home& home, Side side);

/// Locks this side of the home against other processes, until the result is destroyed.
[[nodiscard]] Descriptor lock_home(const Home& home, Side side);

/// One party's letters in one study. Each is saved in the home before it is posted or acted on, so the
/// process may be killed at any moment, and the mailbox may lose any file.
class Correspondence {
 public:
  /// Loads the saved letters. Nothing is written to the home until `keep`. `mailbox` must outlive this.
  Correspondence(const Home& home, StudyRecord of, Mailbox& mailbox);

  StudyRecord record;

  const Invitation& invitation() const { return record.invitation; }
  const std::string& id() const { return id_; }
  /// The party_ids that this party writes to: every site's for the lead, and the lead's for a site.
  std::vector<std::uint16_t> peers() const;
  /// The study's folder in the home.
  const std::string& place() const { return place_; }

  /// Saves the record, and the letters that `collect` has accepted.
  void keep();
  /// Destroys the secret, and the lead's copies of the answers that it opened.
  void destroy_secret();

  /// Reads this party's letters from the mailbox, and rejects any that is not an authentic letter of
  /// this study. Letters of the mailbox's `earlier` studies are ignored.
  void collect(const std::vector<StudyRecord>& earlier, const Reject& reject);
  /// The same for one letter of this study. Throws InputError with a clause, as for Reject.
  void accept_letter(const Arrival& arrival);

  /// Letters 1, 2, … from a party, up to the first that is missing.
  std::vector<const Letter*> received(std::uint16_t from) const;
  /// The party's reason for withdrawing, even if letters before the withdrawal are missing.
  std::optional<std::string> withdrawal_of(std::uint16_t from) const;
  /// The highest number among the authentic letters from `from` to `to` that `collect` saw.
  std::uint32_t seen(std::uint16_t from, std::uint16_t to) const;

  const std::vector<SentLetter>& sent(std::uint16_t to) const { return sent_.at(to); }
  /// Seals the next letter to a party, and saves it with `facts`, to which it adds the digests.
  void send(std::uint16_t to, const Letter& letter, SentLetter facts = {});

  /// For the lead: the enclosure of its letters of this number, which passes on the counts in the sites'
  /// answers to the last; or none, if they have no counts. It is made and saved only once.
  std::optional<Enclosure> enclose(std::uint32_t number);

  /// A file, and the name of its reader.
  using Delivery = std::pair<std::string, std::string>;
  /// The letters that may have to be carried: their recipients are not known to have received them.
  std::vector<Delivery> undelivered() const;
  /// Writes the undelivered letters to the mailbox, where they are missing or damaged.
  void post() const;

 private:
  struct Received {
    Letter letter;
    std::string digest;
    /// The bytes of the letter and of its enclosure, until `keep` saves them.
    std::string file, enclosure;
  };
  using Address = std::pair<std::uint16_t, std::uint32_t>;

  std::string file_name(std::uint16_t from, std::uint16_t to, std::uint32_t number) const;
  std::size_t delivered(std::uint16_t to) const;
  /// The files that their recipients are not known to have received, each with its bytes and its reader.
  std::vector<std::tuple<std::string, std::string_view, std::string>> outgoing() const;
  std::string find_enclosure(const Enclosure& enclosure, std::uint32_t number) const;
  std::string enclosure_name(std::uint32_t number) const;
  const std::string& decryption_seed() const;

  const Home& home_;
  Mailbox& mailbox_;
  std::string id_, code_, place_;
  std::map<std::uint16_t, std::vector<SentLetter>> sent_;
  std::map<Address, Received> received_;
  /// The lead's, by the number of their letters.
  std::map<std::uint32_t, SentEnclosure> enclosures_;
  std::map<std::pair<std::uint16_t, std::uint16_t>, std::uint32_t> seen_;
};

}  // namespace fedric
