#pragma once

#include "cli/session.h"

namespace fedric::cli {

/// Runs the session's command, by one of the functions below, which are defined in cli/commands/.
void run_command(Session& session);

void run_train(Session& session);
void run_change(Session& session);
void run_tune(Session& session);
void run_path(Session& session);
void run_validate(Session& session);
void run_stream(Session& session);
void run_predict(Session& session);
void run_export(Session& session);
void run_anova(Session& session);
void run_describe(Session& session);
void run_show(Session& session);
void run_report(Session& session);
void run_simulate(Session& session);
void run_enroll(Session& session);
void run_join(Session& session);
void run_status(Session& session);
void run_lqr(Session& session);

}  // namespace fedric::cli
