#include <cmath>
#include <filesystem>

#include "cli/commands.h"
#include "report/html.h"
#include "report/json.h"
#include "store/model_file.h"

namespace fedric::cli {
namespace {

InputRange parse_range(const std::string& text) {
  const std::size_t equals = text.rfind('='), colon = text.rfind(':');
  if (equals == std::string::npos || colon == std::string::npos || colon < equals) {
    refuse("--range is written as x=FROM:TO, but is '{}'", text);
  }
  InputRange range{text.substr(0, equals), parse_number("range", text.substr(equals + 1, colon - equals - 1)),
                   parse_number("range", text.substr(colon + 1))};
  if (!(range.from < range.to && std::isfinite(range.to - range.from)))
    refuse("--range must run upward, but is '{}'", text);
  return range;
}

}  // namespace

void run_report(Session& session) {
  const Options& options = session.options();
  const std::string source = session.call().arguments.front(), output = options.required("output");
  check_distinct(output, source);
  const Model model = load_model(source);
  PageOptions page{.title = std::filesystem::path(source).filename()};
  if (options.has("validation"))
    page.scores = load_scores(*options.text("validation"), model.basis.responses());
  for (const std::string& range : options.texts("range")) page.ranges.push_back(parse_range(range));
  write_file(output, html_page(model, page));
}

}  // namespace fedric::cli
