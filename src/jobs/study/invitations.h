#pragma once

#include <optional>
#include <string>
#include <vector>

#include "coordinator/study/correspondence.h"

// Which study a run is about. A mailbox may hold several, and strays from other mailboxes.
namespace fedric {

/// Those of a home's studies that are in this mailbox. If it has none, those whose letters are, since it may
/// have moved.
std::vector<StudyRecord> records_in(const Mailbox& mailbox, const std::vector<StudyRecord>& known);

/// The studies in a mailbox that a site has joined or is invited to.
class Invitations {
 public:
  Invitations(const Home& home, Mailbox& mailbox, const std::vector<StudyRecord>& known,
              const Reject& reject);

  /// The one with this `code`, if that is not empty. Otherwise the one under way, or else a new one, or else
  /// the last. A new one has no secret. Throws InputError if the code is of none, or if there are several new
  /// ones.
  std::optional<StudyRecord> choose(const std::string& code) const;

  bool has_new() const { return !fresh_.empty(); }
  /// Whether a later invitation from its lead says that a study was withdrawn, or that it has finished.
  bool is_replaced(const Invitation& invitation) const {
    return is_listed(invitation, &Invitation::replaces);
  }
  bool is_followed(const Invitation& invitation) const { return is_listed(invitation, &Invitation::follows); }

 private:
  bool is_listed(const Invitation& invitation, std::vector<std::string> Invitation::* list) const;

  std::string mailbox_name_;
  std::vector<StudyRecord> joined_, fresh_, withdrawn_;
};

}  // namespace fedric
