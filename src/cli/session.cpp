#include "cli/session.h"

#include <atomic>
#include <condition_variable>
#include <csignal>
#include <cstdlib>
#include <filesystem>

#include "cli/console.h"
#include "cli/job_file.h"
#include "cli/requests.h"
#include "coordinator/launcher.h"
#include "coordinator/mpi_transport.h"
#include "core/text.h"
#include "report/json.h"
#include "report/summary.h"
#include "report/text_table.h"
#include "store/solve.h"

namespace fedric::cli {
namespace {

std::atomic<bool> stop_signal = false;

/// MPI's start and end wait for every rank and cannot be polled, so a thread bounds them, for as long as it
/// lives.
std::jthread deadline(double seconds, const std::string& message, int status) {
  return std::jthread([=](const std::stop_token& stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    const auto stopped = [&] { return stop.stop_requested(); };
    if (std::condition_variable_any().wait_for(
            lock, stop, std::chrono::duration<double>(std::min(seconds, 1e8)), stopped))
      return;
    if (!message.empty()) print_error(message);
    release_mpirun();
    std::_Exit(status);
  });
}

/// Starting many ranks takes a while, however short the time-out.
constexpr double least_start_seconds = 60;

}  // namespace

void catch_stop_signals() {
  for (const int signal : {SIGINT, SIGTERM}) std::signal(signal, [](int) { stop_signal = true; });
}

bool stop_requested() { return stop_signal; }

Session::Session(Call call) : call_(std::move(call)) {
  if (!call_.command->federated || detect_launch().size == 1) {
    link_.emplace(std::move(memory_transports(1).front()));
    return;
  }
  const std::jthread guard =
      deadline(std::max(timeout(), least_start_seconds), "timed out: not every rank has started", 1);
  link_.emplace(start_mpi());
}

double Session::timeout() const { return options().positive("timeout").value_or(WatchOptions().timeout); }

void Session::greet() {
  const std::jthread guard =
      deadline(std::max(timeout(), least_start_seconds), "timed out: rank 0 cannot be reached", 1);
  const std::optional<std::string> job = options().text("job");
  std::error_code ignored;
  Greeting greeting;
  if (coordinates()) {
    if (job) greeting.job_text = read_file(*job);
    greeting.watched = options().has("progress") || on_terminal();
    for (int rank = 1; rank < link_->size(); ++rank) link_->send(rank, greeting);
  } else {
    greeting = link_->receive<Greeting>(0);
    if (job && (!greeting.job_text || std::filesystem::is_regular_file(*job, ignored)))
      greeting.job_text = read_file(*job);
  }
  if (job) apply_job_file(call_, *job, *greeting.job_text);
  watched_ = greeting.watched || options().has("progress");
  if (options().has("audit")) link_->start_audit(*options().text("audit"));
}

void Session::run() {
  try {
    greet();
    call_.command->run(*this);
    release();
    if (link_->size() == 1) return;
    link_->flush(timeout());
    // The others may wait long for rank 0 to finish its own work, and the launcher ends them when it leaves.
    const std::jthread guard =
        coordinates() ? deadline(std::max(timeout(), least_start_seconds), "", 0) : std::jthread();
    finish_mpi();
  } catch (const std::exception& error) {
    // An exception that only relays the job's failure has lost its details.
    end(link_->failure().value_or(failure_of(error)));
  }
}

// Rank 0 alone prints, unless it cannot be reached. No rank calls MPI_Finalize, which would wait for the
// rest.
void Session::end(const Failure& failure) {
  constexpr double patience = 3;
  ending_.lock();
  if (coordinates()) print_error(failure.message);
  bool heard = false;
  try {
    // A stopped rank 0 is woken by the launcher before it is killed, and would then repeat the message.
    const std::chrono::duration<double> silence = Clock::now() - link_->peers().front().last_heard;
    const bool listening = coordinates() || !failure.unreachable || silence.count() < timeout();
    heard = listening && link_->abort(failure, std::min(timeout() / 4, patience));
  } catch (const std::exception&) {
    heard = false;  // the link itself may be what failed
  }
  if (!heard && !coordinates()) print_error(failure.message);
  if (failure.unreachable) release_mpirun();
  std::_Exit(failure.bad_input ? 2 : 1);
}

void Session::watch() {
  catch_stop_signals();
  const auto interrupted = []() -> std::optional<Failure> {
    return stop_requested() ? std::optional(Failure{"interrupted; nothing was changed"}) : std::nullopt;
  };
  watchdog_.emplace(*link_, activity_,
                    WatchOptions{.timeout = timeout(),
                                 .on_failure = [this](const Failure& failure) { end(failure); },
                                 .interrupted = interrupted,
                                 .on_progress = watched_ ? show_progress : nullptr,
                                 .frequent = watched_});
}

void Session::release() {
  watchdog_.reset();
  clear_progress();
}

void Session::federate(const std::function<void(Federation&)>& coordinate) {
  const RankOptions own = rank_options(call_);
  if (!own.node.checkpoint_folder.empty()) make_folder(own.node.checkpoint_folder);
  watch();
  run_job(*link_, own, activity_, coordinate);
  release();
}

Descriptor Session::claim(const std::string& path) const {
  check_writable(path);
  return lock_file(path, timeout(), [&] { warn("waiting for another command to finish changing " + path); });
}

void Session::announce(const Model& model, const std::string& path) const {
  for (const std::string& warning : model_warnings(model)) warn(warning);
  if (options().has("json")) return print(model_json(model));
  std::vector<std::string> fits;
  fits.reserve(model.estimates.responses.size());
  for (const ResponseEstimate& response : model.estimates.responses) fits.push_back(rounded(response.r2));
  const std::string penalty = penalty_description(model);
  print(printable(fmt::format(
            "Saved {}: {}, {} from {}, R-squared {}{}", path, counted(model.estimates.terms.size(), "term"),
            counted(static_cast<std::size_t>(model.ledger.rows()), "row"),
            counted(model.ledger.sites.size(), "site"), join(fits), penalty.empty() ? "" : "; " + penalty)) +
        '\n');
}

}  // namespace fedric::cli
