#include <iostream>

#include "cli/commands.h"
#include "cli/console.h"
#include "cli/study_text.h"
#include "jobs/options/study_requests.h"
#include "support/text.h"

namespace fedric::cli {
namespace {

bool ask() {
  tell("Take part? [y/N] ");
  std::string answer;
  if (!std::getline(std::cin, answer)) tell("\n");
  return fold(answer) == "y" || fold(answer) == "yes";
}

}  // namespace

void run_enroll(Session& session) {
  const Home home = enroll(session.options());
  const std::optional<std::string> card = session.options().text("output");
  if (!card) return print(home.card_text());
  print(printable(fmt::format("Enrolled {}, with the key {}", home.card().name, home.card().fingerprint())) +
        '\n' +
        printable(fmt::format("Send {} to whoever leads a study. Keep {} to yourself.", *card, home.path())) +
        '\n');
}

void run_join(Session& session) {
  StudyStatus status;
  const Dialogue dialogue{[&](const std::string& lines) { session.say(lines); }, ask, warn,
                          [&](const StudyStatus& so_far) { session.show_waiting(so_far); }};
  const bool reports = session.federate([&](Federation& own) {
    status = join_study(own, join_request(session.call()), session.activity(), dialogue);
  });
  if (!reports) return;
  if (status.state == "none" || !status.awaited.empty()) return session.stop_waiting(status);
  if (session.options().has("json")) return print(status_json(status));
  print(status.state == "finished"
            ? fmt::format("The study {} is finished.\n", status.code)
            : fmt::format("Declined the study {}.\n{}", status.code, status.sending_text()));
}

void run_status(Session& session) {
  const StudyStatus status =
      study_status(study_place(session.options(), session.call().arguments.front()), once_each(warn));
  print(session.options().has("json") ? status_json(status) : status_table(status));
}

}  // namespace fedric::cli
