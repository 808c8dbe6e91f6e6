#include "support/transport.h"

#include <mpi.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdlib>
#include <exception>
#include <list>
#include <set>
#include <thread>

#include "coordinator/transport/launcher.h"
#include "coordinator/transport/open_mpi_settings.h"
#include "support/refuse.h"

namespace fedric {
namespace {

constexpr int tag = 1;

int failed_status = 0;

void check(int status, std::string_view action) {
  if (status == MPI_SUCCESS) return;
  std::array<char, MPI_MAX_ERROR_STRING> text{};
  int length = 0;
  MPI_Error_string(status, text.data(), &length);
  fail("MPI cannot {}: {}", action, text.data());
}

class MpiTransport final : public Transport {
 public:
  MpiTransport(MPI_Comm communicator, bool owned) : communicator_(communicator), owned_(owned) {
    check(MPI_Comm_set_errhandler(communicator_, MPI_ERRORS_RETURN), "start");
    check(MPI_Comm_rank(communicator_, &rank_), "start");
    check(MPI_Comm_size(communicator_, &size_), "start");
  }
  MpiTransport(const MpiTransport&) = delete;
  MpiTransport& operator=(const MpiTransport&) = delete;

  ~MpiTransport() override {
    if (owned_ && !busy() && std::uncaught_exceptions() == exceptions_at_start_) {
      MPI_Comm_free(&communicator_);
    } else if (communicator_ != MPI_COMM_WORLD && !is_leftover_) {
      drain_at_finalize();
    }
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  void expect_strays() override { owned_ = false; }
  bool busy() const override { return !sends_.empty() || !receives_.empty(); }

  void send(int to, std::string bytes) override {
    if (bytes.size() > max_message_bytes) fail("a message of {} bytes is too long to send", bytes.size());
    Transfer& transfer = sends_.emplace_back(Transfer{to, std::move(bytes)});
    check(MPI_Isend(transfer.bytes.data(), static_cast<int>(transfer.bytes.size()), MPI_BYTE, to, tag,
                    communicator_, &transfer.request),
          fmt::format("send to rank {}", to));
  }

  std::optional<Packet> receive() override {
    sends_.remove_if(finished);
    while (start_receive()) {
    }
    std::set<int> blocked_peers;
    for (auto transfer = receives_.begin(); transfer != receives_.end(); ++transfer) {
      if (blocked_peers.contains(transfer->peer) || !finished(*transfer)) {
        blocked_peers.insert(transfer->peer);
        continue;
      }
      Packet packet{transfer->peer, std::move(transfer->bytes)};
      receives_.erase(transfer);
      return packet;
    }
    return std::nullopt;
  }

 private:
  struct Transfer {
    int peer;
    std::string bytes;
    MPI_Request request = MPI_REQUEST_NULL;
  };

  /// MPI may still use the buffers of unfinished transfers, and MPICH can crash if it is finalized with any.
  /// So move them to a new transport, which an attribute of MPI_COMM_SELF drains during MPI_Finalize.
  void drain_at_finalize() noexcept try {
    auto rest = std::make_unique<MpiTransport>(communicator_, false);
    rest->is_leftover_ = true;
    rest->sends_.splice(rest->sends_.end(), sends_);
    rest->receives_.splice(rest->receives_.end(), receives_);
    int key = MPI_KEYVAL_INVALID;
    MPI_Comm_create_keyval(MPI_COMM_NULL_COPY_FN, drain, &key, nullptr);
    MPI_Comm_set_attr(MPI_COMM_SELF, key, rest.release());
  } catch (const std::exception&) {
    is_leftover_ = true;
  }

  static int drain(MPI_Comm, int, void* leftover, void*) try {
    auto& rest = *static_cast<MpiTransport*>(leftover);
    for (int wait = 0; wait < 2000; ++wait) {
      while (rest.receive()) {
      }
      if (wait > 2 && !rest.busy()) break;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return MPI_SUCCESS;
  } catch (const std::exception&) {
    return MPI_SUCCESS;
  }

  static bool finished(Transfer& transfer) {
    int done = 0;
    const int status = MPI_Test(&transfer.request, &done, MPI_STATUS_IGNORE);
    if (status != MPI_SUCCESS) check(status, fmt::format("reach rank {}", transfer.peer));
    return done != 0;
  }

  bool start_receive() {
    int found = 0, count = 0;
    MPI_Message message = MPI_MESSAGE_NULL;
    MPI_Status status;
    // A failed probe drives MPI's progress engine, so a second one may find a message.
    for (int attempt = 0; attempt < 2 && found == 0; ++attempt) {
      check(MPI_Improbe(MPI_ANY_SOURCE, tag, communicator_, &found, &message, &status), "receive");
    }
    if (found == 0) return false;
    check(MPI_Get_count(&status, MPI_BYTE, &count), "receive");
    if (count < 0 || static_cast<std::size_t>(count) > max_message_bytes) {
      fail("rank {} sent a message that is too long", status.MPI_SOURCE);
    }
    Transfer& transfer = receives_.emplace_back(Transfer{status.MPI_SOURCE, std::string(count, '\0')});
    check(MPI_Imrecv(transfer.bytes.data(), count, MPI_BYTE, &message, &transfer.request), "receive");
    return true;
  }

  MPI_Comm communicator_;
  bool owned_, is_leftover_ = false;
  int exceptions_at_start_ = std::uncaught_exceptions();
  int rank_ = 0, size_ = 1;
  std::list<Transfer> sends_, receives_;
};

}  // namespace

std::unique_ptr<Transport> start_mpi(int, int) {
  const Launch launch = detect_launch();
  if (launch.one_host) skip_needless_fabrics();

  // MPICH disconnects from its launcher in an exit handler. After a failure, skip the handlers that would run
  // after that one, since other threads are still running.
  std::atexit([] {
    if (failed_status != 0) std::_Exit(failed_status);
  });
  int provided = 0;
  check(MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided), "start");
  if (provided < MPI_THREAD_SERIALIZED) fail("this MPI does not allow calls from a second thread");
  auto transport = std::make_unique<MpiTransport>(MPI_COMM_WORLD, false);
  if (transport->rank() != launch.rank || (launch.size != 0 && transport->size() != launch.size)) {
    fail(
        "the launcher says that this is task {} ({}), but MPI makes it rank {} of {}. Use the mpirun of the "
        "MPI that fedric was built with, or srun with --mpi=pmix or pmi2; if the tasks are separate jobs, "
        "pass --alone",
        launch.rank, launch.told_by, transport->rank(), transport->size());
  }
  return transport;
}

void finish_mpi() { MPI_Finalize(); }

void abort_mpi(int status, [[maybe_unused]] const std::function<void()>& fall_silent) {
#ifndef OPEN_MPI
  // Hydra may report success for ranks that simply exit, and may garble the status and the output of
  // MPI_Abort. So call MPI_Finalize if every rank can be reached.
  if (int started = 0; MPI_Initialized(&started) == MPI_SUCCESS && started != 0) {
    if (!fall_silent) {
      std::this_thread::sleep_for(std::chrono::milliseconds(500));
      MPI_Abort(MPI_COMM_WORLD, status);
    }
    std::thread([] {
      std::this_thread::sleep_for(std::chrono::seconds(30));
      std::abort();
    }).detach();
    fall_silent();
    MPI_Finalize();
    failed_status = status;
    std::exit(status);
  }
#endif
  std::_Exit(status);
}

std::unique_ptr<Transport> borrow_mpi(int communicator, double timeout) {
  // MPI may still write the new handle after a time-out, so its storage is then kept forever.
  auto duplicate = std::make_unique<MPI_Comm>(MPI_COMM_NULL);
  MPI_Request request = MPI_REQUEST_NULL;
  check(MPI_Comm_idup(MPI_Comm_f2c(communicator), duplicate.get(), &request), "duplicate the communicator");
  const auto start = std::chrono::steady_clock::now();
  for (int done = 0;;) {
    check(MPI_Test(&request, &done, MPI_STATUS_IGNORE), "duplicate the communicator");
    if (done != 0) return std::make_unique<MpiTransport>(*duplicate, true);
    const std::chrono::duration<double> waited = std::chrono::steady_clock::now() - start;
    if (waited.count() > timeout) {
      static std::list<std::unique_ptr<MPI_Comm>> abandoned;
      abandoned.push_back(std::move(duplicate));
      fail("timed out: not every rank has made the call after {} s (see --timeout)", timeout);
    }
    std::this_thread::sleep_for(std::min(waited / 50, std::chrono::duration<double>(0.004)));
  }
}

}  // namespace fedric
