#include <atomic>
#include <csignal>
#include <cstdlib>
#include <filesystem>

#include "coordinator/transport/launcher.h"
#include "jobs/job.h"
#include "jobs/process/process.h"
#include "jobs/process/role.h"
#include "support/files.h"
#include "support/sleep.h"

namespace fedric {
namespace {

std::atomic<bool> stop_signal = false;

/// From now on SIGINT and SIGTERM only make the result true.
std::function<bool()> catch_stop_signals() {
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, [](int) { stop_signal = true; });
  return [] { return stop_signal.load(); };
}

/// MPI's start and end wait for every rank and cannot be polled, so a thread bounds them, for as long as it
/// lives.
std::jthread deadline(double seconds, const std::string& message, int status, const Notify& print_error) {
  return std::jthread([=](const std::stop_token& stop) {
    if (sleep_until_stopped(stop, std::chrono::duration<double>(std::min(seconds, 1e8)))) return;
    if (!message.empty()) print_error(message);
    release_mpirun();
    std::_Exit(status);
  });
}

/// Starting many ranks takes a while, however short the time-out.
constexpr double least_start_seconds = 60;

/// One run of a command on one rank: its link to the others, and the way it ends.
class Session {
 public:
  Session(Request& request, const Program& program, bool over_mpi) : request_(request), program_(program) {
    const std::jthread guard =
        over_mpi
            ? bounded("timed out: not every rank has started; if this task is a job of its own, pass --alone",
                      1)
            : std::jthread();
    link_.emplace(over_mpi ? start_mpi(detect_launch().rank, detect_launch().size)
                           : std::move(memory_transports(1).front()));
  }

  /// Returns the exit status. It does not return if any rank fails.
  int run() {
    try {
      greet();
      const int status = program_.present(request_, [&](const Host& host) {
        const auto catch_stops = [] {
          std::signal(SIGPIPE, SIG_IGN);  // a reader that goes away must not take the unsaved rows with it
          return catch_stop_signals();
        };
        return run_request(request_, host, *link_, activity_,
                           {[&] { watch(); }, [&] { release(); }, catch_stops});
      });
      if (link_->size() == 1) return status;
      link_->flush(timeout_);
      // The others may wait long for rank 0 to finish its own work, and the launcher ends them when it
      // leaves.
      const std::jthread guard = coordinates() ? bounded("", status) : std::jthread();
      finish_mpi();
      return status;
    } catch (const std::exception& error) {
      // An exception that only relays the job's failure has lost its details.
      end(link_->failure().value_or(failure_of(error)));
    }
  }

 private:
  bool coordinates() const { return link_->rank() == 0; }

  std::jthread bounded(const std::string& message, int status) const {
    return deadline(std::max(timeout_, least_start_seconds), message, status, program_.print_error);
  }

  void greet() {
    const std::jthread guard = bounded("timed out: rank 0 cannot be reached", 1);
    const Options::Text job = request_.job_file();
    std::error_code ignored;
    bool is_own_file = true;
    Greeting greeting;
    if (coordinates()) {
      if (job) greeting.job_text = read_file(*job);
      greeting.watched = request_.peek("progress").progress || program_.on_terminal;
      for (int rank = 1; rank < link_->size(); ++rank) link_->send(rank, greeting);
    } else {
      greeting = link_->receive<Greeting>(0);
      is_own_file = job && (!greeting.job_text || std::filesystem::is_regular_file(*job, ignored));
      if (is_own_file) greeting.job_text = read_file(*job);
    }
    request_.parse(job ? greeting.job_text : std::nullopt, is_own_file);
    timeout_ = timeout_of(request_.options);
    shows_progress_ = greeting.watched || request_.options.progress;
  }

  void watch() {
    const Host host{.progress = shows_progress_ ? program_.progress : nullptr,
                    .is_interrupted = catch_stop_signals()};
    watchdog_ = watch_in_background(*link_, activity_, watch_options(host, timeout_),
                                    [this](const Failure& failure) { end(failure); });
  }

  void release() {
    watchdog_ = {};
    program_.progress("");
  }

  // Rank 0 alone prints, unless it cannot be reached.
  [[noreturn]] void end(const Failure& failure) {
    constexpr double patience = 3;
    ending_.lock();
    if (coordinates()) program_.print_error(failure.message);
    bool heard = false;
    try {
      // A stopped rank 0 is woken by the launcher before it is killed, and would then repeat the message.
      const std::chrono::duration<double> silence = Clock::now() - link_->peers().front().last_heard;
      const bool listening = coordinates() || !failure.unreachable || silence.count() < timeout_;
      heard = listening && link_->abort(failure, std::min(timeout_ / 4, patience));
    } catch (const std::exception&) {
      heard = false;  // the link itself may be what failed
    }
    if (!heard && !coordinates()) program_.print_error(failure.message);
    if (failure.unreachable) release_mpirun();
    const std::function<void()> retire = [this] { link_->retire(); };
    abort_mpi(failure.bad_input ? 2 : 1, heard && !failure.unreachable ? retire : nullptr);
  }

  Request& request_;
  const Program& program_;
  double timeout_ = timeout_of(request_.peek("timeout"));
  std::optional<Link> link_;
  Activity activity_;
  bool shows_progress_ = false;
  std::mutex ending_;
  std::jthread watchdog_;
};

}  // namespace

int run_process(const std::vector<std::string>& words, const Program& program) {
  // A file that grows past its limit is then an error to report, like a full disk.
  std::signal(SIGXFSZ, SIG_IGN);
  const bool first = detect_launch().rank == 0;
  bool speaks = first || std::ranges::count(words, "--alone") > 0, understood = false;
  try {
    const auto parsed = program.parse(std::span(words).subspan(1));
    if (const std::string* text = std::get_if<std::string>(&parsed)) {
      if (first || !every_rank_has_call(words)) program.print(*text);
      return 0;
    }
    understood = true;
    Request request(std::get<Call>(parsed), true);
    speaks = speaks || !request.command->federated;
    const ProcessRole role = role_for(request, words, [&](const Warning& warning) {
      if (!request.peek("no-warn").silences(warning)) program.warn(warning);
    });
    return role == ProcessRole::idle ? 0 : Session(request, program, role == ProcessRole::rank).run();
  } catch (const std::exception& error) {
    // Rank 0 most likely has the same error, and then the launcher ends this rank before it repeats it.
    if (!speaks) std::this_thread::sleep_for(std::chrono::seconds(3));
    const Failure failure = failure_of(error);
    if (speaks || understood || !every_rank_has_call(words)) program.print_error(failure.message);
    return failure.bad_input ? 2 : 1;
  }
}

}  // namespace fedric
