#include "cli/session.h"

#include <atomic>
#include <condition_variable>
#include <csignal>
#include <cstdlib>
#include <filesystem>

#include "cli/commands.h"
#include "cli/console.h"
#include "cli/study_text.h"
#include "coordinator/transport/launcher.h"
#include "coordinator/transport/mpi_transport.h"
#include "jobs/model_files.h"
#include "jobs/options/job_file.h"
#include "jobs/options/study_requests.h"
#include "report/json.h"
#include "report/method_text.h"
#include "report/summary.h"
#include "report/text_table.h"
#include "store/model_file.h"
#include "support/text.h"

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

Session::Session(Call call, bool over_mpi) : call_(std::move(call)) {
  if (!over_mpi) {
    link_.emplace(std::move(memory_transports(1).front()));
    return;
  }
  const std::jthread guard =
      deadline(std::max(timeout(), least_start_seconds),
               "timed out: not every rank has started; if this task is a job of its own, pass --alone", 1);
  link_.emplace(start_mpi());
}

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
  if (options().has("audit") && !options().has("exchange")) link_->start_audit(*options().text("audit"));
}

int Session::run() {
  try {
    greet();
    run_command(*this);
    release();
    if (link_->size() == 1) return exit_status_;
    link_->flush(timeout());
    // The others may wait long for rank 0 to finish its own work, and the launcher ends them when it leaves.
    const std::jthread guard =
        coordinates() ? deadline(std::max(timeout(), least_start_seconds), "", exit_status_) : std::jthread();
    finish_mpi();
    return exit_status_;
  } catch (const std::exception& error) {
    // An exception that only relays the job's failure has lost its details.
    end(link_->failure().value_or(failure_of(error)));
  }
}

// Rank 0 alone prints, unless it cannot be reached.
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
  const std::function<void()> retire = [this] { link_->retire(); };
  abort_mpi(failure.bad_input ? 2 : 1, heard && !failure.unreachable ? retire : nullptr);
}

void Session::watch() {
  catch_stop_signals();
  const auto interrupted = []() -> std::optional<Failure> {
    return stop_requested() ? std::optional(Failure{"interrupted; nothing was changed"}) : std::nullopt;
  };
  watchdog_ = watch_in_background(*link_, activity_,
                                  {.timeout = timeout(),
                                   .interrupted = interrupted,
                                   .on_progress = watched_ ? show_progress : nullptr,
                                   .frequent = watched_},
                                  [this](const Failure& failure) { end(failure); });
}

void Session::release() {
  watchdog_ = {};
  clear_progress();
}

bool Session::federate(const std::function<void(Federation&)>& coordinate, const std::optional<Model>* made) {
  RankOptions own = rank_options(call_);
  if (options().has("exchange")) {
    lead_.emplace(lead_request(call_, link_->size(), warn), warn);
    watch();
    const bool finished = lead_->run(own, activity_, coordinate, [&] { show_waiting(lead_->status()); });
    release();
    if (!finished) {
      stop_waiting(lead_->status());
      return false;
    }
    lead_->close(made != nullptr ? &made->value() : nullptr);
    tell(fmt::format("The study {} is finished. {}", lead_->status().code, lead_->status().sending_text()));
    return true;
  }
  if (call_.command->name == "join") run_as_owner(own, options().text("home").value_or(""), warn);
  if (dry_run())
    start_dry_run(own, link_->size(), [](const std::string& line) { print(printable(line) + '\n'); });
  watch();
  run_job(*link_, own, activity_, coordinate);
  release();
  if (dry_run()) print("This was a dry run: nothing was sent or saved.\n");
  return coordinates() && !dry_run();
}

Model Session::open_model() {
  Model model = load_model(call_.arguments.front());
  if (lead_) lead_->pin(model);
  return model;
}

Notify Session::notify() const { return lead_ ? lead_->notify() : warn; }

void Session::say(const std::string& lines) const { options().has("json") ? tell(lines) : print(lines); }

void Session::show_waiting(const StudyStatus& status) {
  const std::string news = status.waiting_text() + status.sending_text();
  if (std::exchange(waiting_shown_, news) == news) return;
  say(status.sending_text());
  tell("fedric: " + status.waiting_text() + (options().has("wait") ? "\n" : "; run this again later\n"));
}

void Session::stop_waiting(const StudyStatus& status) {
  show_waiting(status);
  if (options().has("json")) print(status_json(status));
  exit_status_ = 3;
}

Descriptor Session::claim(const std::string& path) const { return claim_model(path, timeout(), warn); }

void Session::announce(const Model& model, const std::string& path) const {
  warn_about(model);
  if (options().has("json")) return print(model_json(model));
  const std::string penalty = penalty_description(model);
  print(printable(fmt::format("Saved {}: {}, {} from {}, {}{}", path,
                              counted(model.estimates.terms.size(), "term"), rows_text(model),
                              counted(model.ledger.sites.size(), "site"),
                              model.privacy ? fmt::format("private at epsilon {} and delta {}",
                                                          model.privacy->epsilon(), model.privacy->delta())
                                            : model.kind().facts(model).headline,
                              penalty.empty() ? "" : "; " + penalty)) +
        '\n');
}

}  // namespace fedric::cli
