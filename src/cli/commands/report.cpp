#include <filesystem>

#include "cli/commands.h"
#include "cli/console.h"
#include "jobs/options/requests.h"
#include "report/html/page.h"
#include "report/json.h"
#include "store/model_file.h"

namespace fedric::cli {
void run_report(Session& session) {
  const Options& options = session.options();
  const std::string source = session.call().arguments.front(), output = options.required("output");
  check_distinct(output, source);
  const Model model = load_model(source);
  PageOptions page{.title = std::filesystem::path(source).filename()};
  if (options.has("validation")) page.scores = load_scores(*options.text("validation"), model, warn);
  page.ranges = input_ranges(options);
  write_file(output, html_page(model, page));
}

}  // namespace fedric::cli
