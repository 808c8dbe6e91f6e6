#include "cli/program.h"

#include <filesystem>

#include "cli/command_line.h"
#include "cli/console.h"
#include "jobs/process/process.h"
#include "r/serve.h"
#include "report/lines.h"
#include "report/plan.h"
#include "report/result.h"
#include "support/files.h"
#include "support/text.h"

namespace fedric::cli {
namespace {

bool approves() {
  const std::string answer = fold(ask("Take part? [y/N] "));
  return answer == "y" || answer == "yes";
}

std::string study_text(const std::string& command, const StudyStatus& status) {
  if (command == "status") return status_table(status);
  return status.state == "finished"
             ? fmt::format("The study {} is finished.\n", status.code)
             : fmt::format("Declined the study {}.\n{}", status.code, status.sending_text());
}

/// A page is named after the command's first file, unless that is only one of a simulation's sites.
std::string title_of(const Request& request) {
  const std::vector<std::string>& files = request.call.arguments;
  if (request.call.command == "simulate" && files.size() != 1) return "Simulation";
  return files.empty() ? "" : std::filesystem::path(files.front()).filename();
}

int present(const Request& request, const std::function<Result(const Host&)>& run) {
  const Options& options = request.options;
  const std::string& command = request.call.command;
  // For these commands, -o takes what they would print.
  const bool prints_to_file = options.output.value_or("-") != "-" &&
                              (command == "predict" || command == "invert" || command == "export");
  std::optional<AtomicFile> file;
  const auto write = [&](std::string_view text) {
    if (prints_to_file && !file) file.emplace(*options.output);
    file ? file->write(text) : print(text);
  };
  const auto say = [&](const std::string& lines) { options.json ? tell(lines) : print(lines); };
  std::string last_news;
  const auto on_wait = [&](const StudyStatus& status) {
    const std::string news = status.waiting_text() + status.sending_text();
    if (std::exchange(last_news, news) == news) return;
    say(status.sending_text());
    tell("fedric: " + status.waiting_text() + (options.wait ? "\n" : "; run this again later\n"));
  };
  const Result result = run({warn, say, [](const std::string& line) { print(printable(line) + '\n'); },
                             approves, on_wait, csv_sink(write)});

  if (options.dry_run) {
    print("This was a dry run: nothing was sent or saved.\n");
    return 0;
  }
  if (result.is_waiting) {
    on_wait(*result.study);
  } else if (options.exchange) {
    tell(fmt::format("The study {} is finished. {}", result.study->code, result.study->sending_text()));
  }
  const auto warn_unless_silenced = [&](const Warning& warning) {
    if (!options.silences(warning)) warn(warning);
  };
  if (const Options::Text& page = command == "report" ? options.output : options.plot;
      page && (result.found.index() > 0 || result.made))
    write_file(*page, result_html(result, title_of(request), warn_unless_silenced));
  if (options.table && result.made) write_file(*options.table, result_csv(result));
  const auto* const plan = std::get_if<PlanResult>(&result.found);
  if (plan != nullptr) save_plan(*plan, result.saved_at, warn_unless_silenced);
  write(options.json                                              ? result_json(result)
        : options.as_csv                                          ? result_csv(result)
        : result.study && !result.is_waiting && !options.exchange ? study_text(command, *result.study)
                                                                  : result_text(result));
  if (file) file->commit();
  std::ranges::for_each(result.warnings, warn);
  const std::string refusals = plan != nullptr ? plan->refusals() : "";
  if (!refusals.empty()) print_error(refusals);
  return result.is_waiting ? 3 : refusals.empty() ? 0 : 2;
}

}  // namespace

int run_program(const std::vector<std::string>& words) {
  if (words.size() == 2 && words[1] == r::serve_flag) return r::serve();
  return run_process(words,
                     {parse_command_line, present, print, warn, print_error, show_progress, on_terminal()});
}

}  // namespace fedric::cli
