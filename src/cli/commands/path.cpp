#include "report/path.h"

#include "cli/commands.h"
#include "cli/console.h"
#include "core/convex.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_path(Session& session) {
  const Options& options = session.options();
  for (const char* end : {"from", "to"}) options.required(end);
  const double from = *options.positive("from"), to = *options.positive("to");
  const std::size_t points = options.count("points", from == to ? 1 : 2, 10000000).value_or(50);
  const Model model = load_model(session.call().arguments.front());

  const bool has_one = has_strength({.name = model.tuning.penalty});
  const bool over_strength =
      options.has("over") ? options.choice("over", {"ridge", "strength"}) == 1 : has_one;
  if (over_strength && !has_one)
    refuse("the model has no penalty with a strength; set one with tune --penalty");
  if (!over_strength && model.tuning.convex())
    warn("this is the path of the ridge alone, without the model's --penalty");
  (over_strength ? write_strength_path : write_ridge_path)(model, log_spaced(from, to, points), print);
}

}  // namespace fedric::cli
