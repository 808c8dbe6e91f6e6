#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "coordinator/study/folder.h"
#include "support/files.h"

namespace fedric {

enum class Side { lead, site };

/// What a party keeps of one study in its home, besides the letters. Later releases must read it, as a
/// letter.
struct StudyRecord {
  Invitation invitation;
  std::uint16_t party_id = 0;
  /// The shared folder, and the study's place among those of this home.
  std::string folder;
  std::uint32_t order = 0;
  /// The seed of the lead's answer key, or of a site's mask key. It is destroyed when no longer needed.
  std::string secret;
  bool finished = false;
  /// Why it ended without a result, or gave way to another.
  std::optional<std::string> withdrawal;
  /// The lead's options, by name, and digests of the model that the job changes, before and after.
  std::map<std::string, std::string> settings;
  std::string model_before, model_after;

  bool open() const { return !finished && !withdrawal; }
};

/// A letter that this party wrote. It cannot read the file, which is sealed.
struct SentLetter {
  std::string file;
  /// Of each message.
  std::vector<std::string> digests;
  /// A site's rows and their fingerprint, to which it holds itself for the whole study.
  std::string rows;
  bool has_sums = false, has_model = false;
};

/// The studies of a home on one side, oldest first.
std::vector<StudyRecord> study_records(const Home& home, Side side);

/// Keeps other runs of this side out of the home while the result lives.
[[nodiscard]] Descriptor lock_home(const Home& home, Side side);

/// The same for every way of naming a folder.
std::string folder_name(const std::string& folder);

/// One party's letters in one study. Each is kept in the home before it is posted or acted on, so the party
/// may be killed at any moment, and the folder may lose anything.
class Correspondence {
 public:
  /// Loads what the home has. Nothing is written there until `keep`.
  Correspondence(const Home& home, StudyRecord of, std::string folder);

  StudyRecord record;

  const Invitation& invitation() const { return record.invitation; }
  const std::string& id() const { return id_; }
  /// The seats that it writes to.
  std::vector<std::uint16_t> peers() const;
  /// Its folder in the home.
  const std::string& place() const { return place_; }

  /// Writes the record, and the letters that `collect` has taken.
  void keep();
  /// Destroys the secret, and the lead's copies of the answers that it opened.
  void destroy_secret();

  /// Takes the letters for this party from the folder, and rejects every file that is not a true letter of
  /// this study. Those of the folder's `earlier` studies are no news.
  void collect(const std::vector<StudyRecord>& earlier, const Reject& reject);

  /// Letters 1, 2, … from a seat, as far as none is missing.
  std::vector<const Letter*> received(std::uint16_t from) const;
  /// A farewell counts even if letters before it are missing.
  std::optional<std::string> withdrawal_of(std::uint16_t from) const;
  /// The highest number of any true letter between two seats that `collect` saw.
  std::uint32_t seen(std::uint16_t from, std::uint16_t to) const;

  const std::vector<SentLetter>& sent(std::uint16_t to) const { return sent_.at(to); }
  /// Seals the next letter to a seat, and keeps it with the `rows` and `has_sums` of `facts`.
  void send(std::uint16_t to, const Letter& letter, SentLetter facts = {});

  struct Delivery {
    std::string path, to;
  };
  /// The letters that their readers are not known to have.
  std::vector<Delivery> undelivered() const;
  /// Puts those in the folder, where they are missing or damaged.
  void post() const;

 private:
  struct Received {
    Letter letter;
    std::string digest;
    /// Until it is kept.
    std::string file;
  };
  using Address = std::pair<std::uint16_t, std::uint32_t>;

  std::string file_name(std::uint16_t from, std::uint16_t to, std::uint32_t number) const;
  std::size_t delivered(std::uint16_t to) const;
  const std::string& seed() const;
  void take(const Arrival& arrival);

  const Home& home_;
  std::string folder_, id_, code_, place_;
  std::map<std::uint16_t, std::vector<SentLetter>> sent_;
  std::map<Address, Received> received_;
  std::map<std::pair<std::uint16_t, std::uint16_t>, std::uint32_t> seen_;
};

}  // namespace fedric
