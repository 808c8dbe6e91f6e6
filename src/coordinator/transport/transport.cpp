#include "coordinator/transport/transport.h"

#include <deque>
#include <mutex>
#include <thread>
#include <utility>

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

class MailTransport final : public Transport {
 public:
  MailTransport(Mail& mail, int party_id) : mail_(mail), party_id_(party_id) {}

  int rank() const override { return party_id_; }
  int size() const override { return static_cast<int>(mail_.incoming.size()); }
  bool busy() const override { return false; }
  Wire wire() const override { return Wire::letters; }

  void send(int to, std::string bytes) override { mail_.outgoing.at(to).push_back(std::move(bytes)); }

  std::optional<Packet> receive() override {
    for (; from_ < size(); ++from_, next_ = 0) {
      if (next_ < mail_.incoming[from_].size())
        return Packet{from_, std::move(mail_.incoming[from_][next_++])};
    }
    return std::nullopt;
  }

 private:
  Mail& mail_;
  int party_id_, from_ = 0;
  std::size_t next_ = 0;
};

class ConfinedTransport final : public Transport {
 public:
  explicit ConfinedTransport(std::unique_ptr<Transport> inner) : inner_(std::move(inner)) {}

  int rank() const override { return inner_->rank(); }
  int size() const override { return inner_->size(); }
  bool busy() const override { return !outgoing_.empty() || inner_->busy(); }
  void expect_strays() override { inner_->expect_strays(); }
  void send(int to, std::string bytes) override { outgoing_.emplace_back(to, std::move(bytes)); }

  std::optional<Packet> receive() override {
    if (std::this_thread::get_id() != owner_) return std::nullopt;
    for (auto& [to, bytes] : std::exchange(outgoing_, {})) inner_->send(to, std::move(bytes));
    return inner_->receive();
  }

 private:
  std::unique_ptr<Transport> inner_;
  std::thread::id owner_ = std::this_thread::get_id();
  std::vector<std::pair<int, std::string>> outgoing_;
};

}  // namespace

std::vector<std::unique_ptr<Transport>> memory_transports(int size) {
  const auto mail = std::make_shared<Mailboxes>();
  mail->by_rank.resize(size);
  std::vector<std::unique_ptr<Transport>> ends(size);
  for (int rank = 0; rank < size; ++rank) ends[rank] = std::make_unique<MemoryTransport>(mail, rank);
  return ends;
}

std::unique_ptr<Transport> confined_to_this_thread(std::unique_ptr<Transport> inner) {
  return std::make_unique<ConfinedTransport>(std::move(inner));
}

std::unique_ptr<Transport> mail_transport(Mail& mail, int party_id) {
  return std::make_unique<MailTransport>(mail, party_id);
}

}  // namespace fedric
