#pragma once

#include "cli/session.h"

// Defined in cli/commands/.
namespace fedric::cli {

void run_train(Session& session);
void run_add(Session& session);
void run_forget(Session& session);
void run_reweight(Session& session);
void run_tune(Session& session);
void run_path(Session& session);
void run_validate(Session& session);
void run_stream(Session& session);
void run_predict(Session& session);
void run_show(Session& session);
void run_report(Session& session);
void run_simulate(Session& session);
void run_lqr(Session& session);

}  // namespace fedric::cli
