#include "coordinator/protocol/link.h"

#include <algorithm>
#include <thread>

namespace fedric {
namespace {

using namespace std::chrono_literals;

Clock::time_point after(double seconds) {
  return Clock::now() +
         std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(std::min(seconds, 1e8)));
}

}  // namespace

Failure failure_of(const std::exception& error) {
  Fault fault = Fault::of(error);
  return {std::move(fault.message), fault.bad_input, false, std::move(fault.location)};
}

void throw_failure(const Failure& failure) {
  Fault{failure.message, failure.bad_input, failure.location}.raise();
}

Link::Link(std::unique_ptr<Transport> transport)
    : transport_(std::move(transport)), rank_(transport_->rank()), size_(transport_->size()), peers_(size_) {}

void Link::start_audit(const std::string& folder) {
  const std::lock_guard lock(mutex_);
  audit_.emplace(folder, rank_);
  for (const auto& [to, greeting] : std::exchange(greetings_, {}))
    audit_->record(to, greeting, encode(greeting));
}

void Link::observe(Observer observer) {
  const std::lock_guard lock(mutex_);
  observer_ = std::move(observer);
}

void Link::send(int to, const Message& message) {
  std::string bytes = encode(message, transport_->wire());
  const std::lock_guard lock(mutex_);
  if (const Greeting* greeting = std::get_if<Greeting>(&message)) greetings_.emplace_back(to, *greeting);
  try {
    if (audit_) audit_->record(to, message, bytes);
  } catch (const Error&) {
    // Only a Failure may be sent without an audit record, since the job must still be able to end.
    if (!std::holds_alternative<Failure>(message)) throw;
  }
  if (std::holds_alternative<Heartbeat>(message)) transport_->expect_strays();
  if (observer_) observer_(to, true, message);
  sent_.bytes += std::ssize(bytes);
  ++sent_.messages;
  transport_->send(to, std::move(bytes));
}

bool Link::take_arrivals() {
  bool any = false;
  while (std::optional<Packet> packet = transport_->receive()) {
    any = true;
    Peer& peer = peers_[packet->from];
    peer.last_heard = Clock::now();
    Message message;
    try {
      message = decode(packet->bytes, transport_->wire());
    } catch (const Error& error) {
      if (failure_) continue;
      failure_ = {fmt::format("rank {} cannot work with rank {}: {}", rank_, packet->from, error.what()),
                  failure_of(error).bad_input};
      continue;
    }
    if (Heartbeat* heartbeat = std::get_if<Heartbeat>(&message)) {
      peer.heartbeat = std::move(*heartbeat);
    } else if (Failure* failure = std::get_if<Failure>(&message)) {
      coordinator_knows_ = coordinator_knows_ || packet->from == 0;
      if (!failure_) failure_ = std::move(*failure);
    } else {
      inbox_[packet->from].push_back(std::move(message));
    }
  }
  return any;
}

template <typename Done>
bool Link::wait(const Done& done, Clock::time_point deadline) {
  for (Clock::time_point quiet_since = Clock::now();;) {
    bool busy = false;
    {
      const std::lock_guard lock(mutex_);
      if (take_arrivals()) quiet_since = Clock::now();
      if (done()) return true;
      busy = transport_->busy();
    }
    const Clock::time_point now = Clock::now();
    if (now > deadline) return false;
    // Back off in proportion to the time waited, to bound both latency and CPU use; less during a transfer.
    const Clock::duration pause = (now - quiet_since) / (busy ? 200 : 20);
    std::this_thread::sleep_for(std::clamp<Clock::duration>(pause, 10us, 4ms));
  }
}

Message Link::receive(int from) {
  Message message;
  const auto arrived = [&] {
    std::deque<Message>& box = inbox_[from];
    if (!failure_ && box.empty()) {
      if (transport_->wire() == Wire::letters) throw Waiting("a letter has yet to come");
      if (!awaited_) awaited_.emplace(from, Clock::now());
      return false;
    }
    awaited_.reset();
    if (failure_) throw_failure(*failure_);
    message = std::move(box.front());
    box.pop_front();
    if (observer_) observer_(from, false, message);
    return true;
  };
  wait(arrived, Clock::time_point::max());
  return message;
}

std::optional<Failure> Link::poll() {
  const std::lock_guard lock(mutex_);
  take_arrivals();
  return failure_;
}

std::optional<Failure> Link::failure() const {
  const std::lock_guard lock(mutex_);
  return failure_;
}

void Link::give_up(const Failure& failure) {
  const std::lock_guard lock(mutex_);
  if (!failure_) failure_ = failure;
}

void Link::flush(double seconds) {
  wait([&] { return !transport_->busy(); }, after(seconds));
}

bool Link::abort(const Failure& failure, double seconds) {
  if (rank_ == 0) {
    for (int to = 1; to < size_; ++to) send(to, failure);
    flush(std::min(seconds, 0.5));
    return true;
  }
  const auto known = [&] { return coordinator_knows_; };
  if (wait(known, Clock::now())) return true;
  send(0, failure);
  return wait(known, after(seconds));
}

void Link::retire() noexcept try {
  mutex_.lock();
  for (int quiet = 0; quiet < 50; ++quiet) {
    if (transport_->receive() || transport_->busy()) quiet = 0;
    std::this_thread::sleep_for(1ms);
  }
} catch (const std::exception&) {
  return;  // the link itself may be what failed
}

Receipt Link::sent() const {
  const std::lock_guard lock(mutex_);
  return sent_;
}

std::vector<Link::Peer> Link::peers() const {
  const std::lock_guard lock(mutex_);
  return peers_;
}

void Link::describe(int rank, std::string description) {
  const std::lock_guard lock(mutex_);
  peers_[rank].description = std::move(description);
}

std::optional<std::pair<int, Clock::time_point>> Link::awaited() const {
  const std::lock_guard lock(mutex_);
  return awaited_;
}

}  // namespace fedric
