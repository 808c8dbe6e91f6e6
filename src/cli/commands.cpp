#include "cli/commands.h"

#include <map>

namespace fedric::cli {

void run_command(Session& session) {
  static const std::map<std::string_view, void (*)(Session&)> runs{
      {"train", run_train},     {"add", run_change},  {"forget", run_change},     {"reweight", run_change},
      {"tune", run_tune},       {"path", run_path},   {"validate", run_validate}, {"stream", run_stream},
      {"predict", run_predict}, {"show", run_show},   {"report", run_report},     {"simulate", run_simulate},
      {"enroll", run_enroll},   {"join", run_join},   {"status", run_status},     {"invert", run_predict},
      {"export", run_export},   {"anova", run_anova}, {"describe", run_describe}, {"lqr", run_lqr}};
  runs.at(session.call().command->name)(session);
}

}  // namespace fedric::cli
