#include "coordinator/mpi_transport.h"

#include <mpi.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <exception>
#include <list>
#include <set>

#include "coordinator/launcher.h"
#include "core/refuse.h"

namespace fedric {
namespace {

constexpr int tag = 1;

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
    if (owned_ && !busy() && std::uncaught_exceptions() == exceptions_at_start_)
      MPI_Comm_free(&communicator_);
    // MPI may still touch the buffers of unfinished transfers.
    static std::list<Transfer> abandoned;
    abandoned.splice(abandoned.end(), sends_);
    abandoned.splice(abandoned.end(), receives_);
  }

  int rank() const override { return rank_; }
  int size() const override { return size_; }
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
    std::set<int> behind;
    for (auto transfer = receives_.begin(); transfer != receives_.end(); ++transfer) {
      if (behind.contains(transfer->peer) || !finished(*transfer)) {
        behind.insert(transfer->peer);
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
    // A probe that finds nothing makes progress, which only the next one sees.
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
  bool owned_;
  int exceptions_at_start_ = std::uncaught_exceptions();
  int rank_ = 0, size_ = 1;
  std::list<Transfer> sends_, receives_;
};

}  // namespace

std::unique_ptr<Transport> start_mpi() {
  const Launch launch = detect_launch();
  // On one host, probing for fabrics would take most of the start-up. A user's own choice stands.
  if (launch.one_host) setenv("OMPI_MCA_pml", "ob1", 0);
  int provided = 0;
  check(MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided), "start");
  if (provided < MPI_THREAD_SERIALIZED) fail("this MPI does not allow calls from a second thread");
  auto transport = std::make_unique<MpiTransport>(MPI_COMM_WORLD, false);
  if (transport->size() != launch.size) {
    fail("{} tasks were started, but MPI joins only {}; start them with mpirun, or with srun --mpi=pmix",
         launch.size, transport->size());
  }
  return transport;
}

void finish_mpi() { MPI_Finalize(); }

std::unique_ptr<Transport> borrow_mpi(int communicator) {
  MPI_Comm duplicate = MPI_COMM_NULL;
  check(MPI_Comm_dup(MPI_Comm_f2c(communicator), &duplicate), "duplicate the communicator");
  return std::make_unique<MpiTransport>(duplicate, true);
}

}  // namespace fedric
