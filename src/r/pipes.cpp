#include "r/pipes.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "support/refuse.h"

namespace fedric::r {
namespace {

std::string_view bytes_of(std::span<const double> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

/// The events of a pipe, within so many milliseconds.
int events_of(const Descriptor& pipe, short wanted, int milliseconds) {
  pollfd watched{pipe.get(), wanted, 0};
  return poll(&watched, 1, milliseconds) > 0 ? watched.revents : 0;
}

}  // namespace

std::size_t Packet::attach(std::string bytes) {
  parts.push_back(std::move(bytes));
  return parts.size() - 1;
}

std::size_t Packet::attach(std::span<const double> values) { return attach(std::string(bytes_of(values))); }

Pipes::Pipes()
    : in_(fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3)), out_(fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 3)) {
  const Descriptor nothing(open("/dev/null", O_RDONLY | O_CLOEXEC));
  dup2(nothing.get(), STDIN_FILENO);
  dup2(STDERR_FILENO, STDOUT_FILENO);
}

void Pipes::read(std::span<char> bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::read(in_.get(), bytes.data(), bytes.size());
    if (count < 0 && errno == EINTR) continue;
    if (count <= 0) fail("interrupted; nothing was changed");
    bytes = bytes.subspan(static_cast<std::size_t>(count));
  }
}

std::size_t Pipes::read_size() {
  double size = 0;
  read({reinterpret_cast<char*>(&size), sizeof size});
  if (!(size >= 0 && size < 0x1p48) || size != std::floor(size)) fail("this is for the R package alone");
  return static_cast<std::size_t>(size);
}

Packet Pipes::receive(const std::function<void()>& while_waiting) {
  while (events_of(in_, POLLIN, 50) == 0) while_waiting();
  const auto read_part = [&] {
    std::string part(read_size(), '\0');
    read(part);
    return part;
  };
  const std::size_t count = read_size();
  Packet packet{Json::parse(read_part(), nullptr, false)};
  while (packet.parts.size() + 1 < count) packet.parts.push_back(read_part());
  if (!packet.head.is_object())
    refuse("a name, a path or an option is not valid text; convert it with iconv()");
  return packet;
}

void Pipes::send(const Packet& packet) {
  const std::lock_guard held(sending_);
  write(packet);
}

void Pipes::offer_tick() try {
  const std::unique_lock held(sending_, std::try_to_lock);
  if (held && events_of(out_, POLLOUT, 0) == POLLOUT) write({{{"event", "tick"}}});
} catch (const Error&) {  // NOLINT(bugprone-empty-catch): `is_closed` will tell that R has gone.
}

void Pipes::write(const Packet& packet) {
  const auto write_size = [&](std::size_t size) {
    write_all(out_, bytes_of(std::array{static_cast<double>(size)}), "to R");
  };
  const auto write_part = [&](const std::string& part) {
    write_size(part.size());
    write_all(out_, part, "to R");
  };
  write_size(packet.parts.size() + 1);
  write_part(packet.head.dump(-1, ' ', false, Json::error_handler_t::replace));
  std::ranges::for_each(packet.parts, write_part);
}

bool Pipes::is_closed() const { return (events_of(in_, POLLIN, 0) & POLLHUP) != 0; }

}  // namespace fedric::r
