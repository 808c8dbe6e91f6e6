#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "coordinator/study/letter.h"
#include "support/activity.h"

namespace fedric {

/// Where the parties to a study leave their letters, as files with plain names. Its contents are untrusted.
class Mailbox {
 public:
  /// Each file, with a text that changes whenever the file does.
  using Listing = std::map<std::string, std::string>;
  /// Files to write, each with its bytes.
  using Post = std::vector<std::pair<std::string, std::string_view>>;

  virtual ~Mailbox() = default;

  /// The same for every way of writing its address. A home knows a study by it.
  virtual std::string name() const = 0;
  /// The address of a file, for a person.
  virtual std::string path_of(const std::string& file) const = 0;
  /// False if each party may have a mailbox of its own, and carry the files to the others.
  virtual bool is_shared() const = 0;

  /// Creates it, if it does not exist.
  virtual void make() = 0;
  /// Finds what is in it now, and fetches what has changed. `files`, `size_of` and `read` may go by that.
  virtual Listing refresh() = 0;
  /// In order of their names.
  virtual std::vector<std::string> files() const = 0;
  virtual std::uint64_t size_of(const std::string& file) const = 0;
  /// The first `most` bytes. Throws InputError with a clause, as for Reject.
  virtual std::string read(const std::string& file, std::uint64_t most) const = 0;
  /// Writes the files that it lacks, or has with other bytes.
  virtual void post(const Post& files) = 0;
};

/// How a party uses a mailbox that is on another machine.
struct RemoteUse {
  /// A site's name, which spares it fetching the letters of the others; or "".
  std::string site;
  /// Once the mailbox has been reached, the seconds for which to keep trying when it cannot be.
  double patience = 0;
  Warn warn;
};

/// `address` is a folder, or rclone:REMOTE:PATH. `activity` must outlive the result.
std::unique_ptr<Mailbox> open_mailbox(const std::string& address, RemoteUse use, Activity& activity);
std::unique_ptr<Mailbox> folder_mailbox(const std::string& folder);
std::unique_ptr<Mailbox> rclone_mailbox(const std::string& remote, RemoteUse use, Activity& activity);

/// Reads the first `most` bytes of a regular file. Throws InputError with a clause, as for Reject.
std::string read_start(const std::string& path, std::uint64_t most);

/// Called for each rejected file, with its address and the reason as a clause such as "is cut short".
using Reject = std::function<void(const std::string& path, const std::string& clause)>;

struct Arrival {
  std::string file;
  /// Not yet checked against its signature.
  Envelope envelope;
};

/// Throws InputError with a clause, as for Reject, unless the file has a valid envelope.
Arrival read_arrival(const Mailbox& mailbox, const std::string& file);
/// The files with a valid envelope, sorted by name. Files that do not look like letters are ignored.
std::vector<Arrival> list_letters(const Mailbox& mailbox, const Reject& reject);

}  // namespace fedric
