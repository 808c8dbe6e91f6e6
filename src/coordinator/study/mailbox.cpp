#include "coordinator/study/mailbox.h"

namespace fedric {

std::unique_ptr<Mailbox> open_mailbox(const std::string& address, RemoteUse use, Activity& activity) {
  constexpr std::string_view rclone = "rclone:";
  return address.starts_with(rclone) ? rclone_mailbox(address.substr(rclone.size()), std::move(use), activity)
                                     : folder_mailbox(address);
}

Arrival read_arrival(const Mailbox& mailbox, const std::string& file) {
  const std::string start = mailbox.read(file, Envelope::bytes);
  return {file, read_envelope(start, mailbox.size_of(file))};
}

std::vector<Arrival> list_letters(const Mailbox& mailbox, const Reject& reject) {
  std::vector<Arrival> arrivals;
  for (const std::string& file : mailbox.files()) {
    std::string start;
    try {
      start = mailbox.read(file, Envelope::bytes);
      if (!start.starts_with(Enclosure::mark))
        arrivals.push_back({file, read_envelope(start, mailbox.size_of(file))});
    } catch (const InputError& error) {
      if (starts_like_letter(start) || file.find(".fedric") != std::string::npos)
        reject(mailbox.path_of(file), error.what());
    }
  }
  return arrivals;
}

}  // namespace fedric
