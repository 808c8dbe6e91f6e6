#include "coordinator/transport.h"

#include <deque>
#include <mutex>

namespace fedric {
namespace {

struct Mailboxes {
  std::mutex mutex;
  std::vector<std::deque<Packet>> by_rank;
};

class MemoryTransport final : public Transport {
 public:
  MemoryTransport(std::shared_ptr<Mailboxes> mail, int rank) : mail_(std::move(mail)), rank_(rank) {}

  int rank() const override { return rank_; }
  int size() const override { return static_cast<int>(mail_->by_rank.size()); }
  bool busy() const override { return false; }

  void send(int to, std::string bytes) override {
    const std::lock_guard lock(mail_->mutex);
    mail_->by_rank.at(to).push_back({rank_, std::move(bytes)});
  }

  std::optional<Packet> receive() override {
    const std::lock_guard lock(mail_->mutex);
    std::deque<Packet>& box = mail_->by_rank[rank_];
    if (box.empty()) return std::nullopt;
    Packet packet = std::move(box.front());
    box.pop_front();
    return packet;
  }

 private:
  std::shared_ptr<Mailboxes> mail_;
  int rank_;
};

}  // namespace

std::vector<std::unique_ptr<Transport>> memory_transports(int size) {
  const auto mail = std::make_shared<Mailboxes>();
  mail->by_rank.resize(size);
  std::vector<std::unique_ptr<Transport>> ends(size);
  for (int rank = 0; rank < size; ++rank) ends[rank] = std::make_unique<MemoryTransport>(mail, rank);
  return ends;
}

}  // namespace fedric
