// Messages through mpi4py. It stands in for mpi_transport.cpp, so that the package works with any MPI, or
// none.

#include <cstdlib>

#include "python/host.h"
#include "support/refuse.h"

namespace fedric {
namespace python {
namespace {

auto over_mpi4py(const auto& call) {
  const nb::gil_scoped_acquire held;
  try {
    return call();
  } catch (const nb::python_error& error) {
    // Ctrl-C may land in the channel's own code, and must reach the caller all the same.
    if (error.matches(PyExc_KeyboardInterrupt)) PyErr_SetInterrupt();
    fail("MPI: {}", nb::str(error.value()).c_str());
  }
}

class Channel final : public Transport {
 public:
  explicit Channel(nb::object channel)
      : rank_(nb::cast<int>(channel.attr("rank"))),
        size_(nb::cast<int>(channel.attr("size"))),
        channel_(keep(std::move(channel))) {}

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  bool busy() const override {
    return over_mpi4py([&] { return nb::cast<bool>(channel_->attr("busy")()); });
  }

  void send(int to, std::string bytes) override {
    if (bytes.size() > max_message_bytes) fail("a message of {} bytes is too long to send", bytes.size());
    over_mpi4py([&] { channel_->attr("send")(to, nb::bytes(bytes.data(), bytes.size())); });
  }

  std::optional<Packet> receive() override {
    return over_mpi4py([&]() -> std::optional<Packet> {
      const nb::object arrival = channel_->attr("receive")();
      if (arrival.is_none()) return std::nullopt;
      const auto bytes = nb::cast<nb::bytearray>(arrival[1]);
      return Packet{nb::cast<int>(arrival[0]), {bytes.c_str(), bytes.size()}};
    });
  }

 private:
  int rank_, size_;
  Kept channel_;
};

}  // namespace

std::unique_ptr<Transport> channel_transport(nb::object channel) {
  return std::make_unique<Channel>(std::move(channel));
}

}  // namespace python

std::unique_ptr<Transport> start_mpi(int rank, int size) {
  return python::over_mpi4py([=] {
    return python::channel_transport(nanobind::module_::import_("fedric._mpi").attr("world")(rank, size));
  });
}

void finish_mpi() {
  python::over_mpi4py([] { nanobind::module_::import_("mpi4py.MPI").attr("Finalize")(); });
}

void abort_mpi(int status, const std::function<void()>&) {
  python::over_mpi4py([&] { nanobind::module_::import_("fedric._mpi").attr("abort")(status); });
  std::_Exit(status);
}

}  // namespace fedric
