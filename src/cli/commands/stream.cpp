#include <csignal>

#include "cli/commands.h"
#include "cli/console.h"
#include "jobs/options/local_requests.h"
#include "jobs/stream.h"
#include "report/json.h"
#include "report/lines.h"
#include "support/text.h"

namespace fedric::cli {

void run_stream(Session& session) {
  const Options& options = session.options();
  StreamRequest request =
      stream_request(options, session.call().arguments.front(), site_request(options, "-"));
  request.stop_requested = stop_requested;
  catch_stop_signals();
  std::signal(SIGPIPE, SIG_IGN);  // a reader that goes away must not take the unsaved rows with it
  const std::optional<Model> model = stream(request, csv_sink(print), warn);
  if (!model) return;
  warn_about(*model);
  if (options.has("json")) print(model_json(*model));
}

}  // namespace fedric::cli
