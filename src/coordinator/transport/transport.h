#pragma once

#include <vector>

#include "support/transport.h"

namespace fedric {

/// The ends of a federation inside one process, one for each rank.
std::vector<std::unique_ptr<Transport>> memory_transports(int size);

/// Lets any thread use `inner`, but calls it only from this one, which must then keep calling `receive`.
std::unique_ptr<Transport> confined_to_this_thread(std::unique_ptr<Transport> inner);

/// What one party to a study has received and has yet to send, by the other party's number.
struct Mail {
  explicit Mail(std::size_t party_ids) : incoming(party_ids), outgoing(party_ids) {}

  std::vector<std::vector<std::string>> incoming, outgoing;
};

/// A transport that takes from `mail` and adds to it. The parties are the ranks.
std::unique_ptr<Transport> mail_transport(Mail& mail, int party_id);

}  // namespace fedric
