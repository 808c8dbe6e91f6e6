#include "cli/commands.h"
#include "cli/console.h"
#include "jobs/options/requests.h"
#include "report/json.h"
#include "report/tables.h"

namespace fedric::cli {

void run_describe(Session& session) {
  Cohort cohort;
  const bool prints = session.federate([&](Federation& federation) {
    cohort = describe(federation, describe_request(session.call()), session.notify());
  });
  if (prints) print(session.options().has("json") ? cohort_json(cohort) : cohort_table(cohort));
}

}  // namespace fedric::cli
