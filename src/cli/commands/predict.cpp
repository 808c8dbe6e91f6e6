#include "node/predict.h"

#include "cli/commands.h"
#include "cli/console.h"
#include "cli/requests.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_predict(Session& session) {
  const Options& options = session.options();
  const Model model = load_model(session.call().arguments[0]);
  const PredictOptions settings{measure(options, {model.linear_operator}).linear_operator,
                                options.number("interval"), session.call().arguments[1]};
  if (settings.interval && !(*settings.interval > 0 && *settings.interval < 1)) {
    refuse("--interval must lie between 0 and 1, such as 0.95, but is {}", *settings.interval);
  }
  if (!options.has("operator") && settings.linear_operator != identity_operator) {
    warn(fmt::format("predicting {}, as the model was trained; pass --operator u for the function itself",
                     settings.linear_operator));
  }
  std::optional<AtomicFile> file;
  if (const auto output = options.text("output"); output && output != "-") {
    for (const std::string& input : session.call().arguments) check_distinct(*output, input);
    file.emplace(*output);
  }

  session.watch();
  std::vector<std::string> expected = column_names(model.basis);
  expected.resize(model.basis.inputs());
  const std::unique_ptr<Table> table =
      open_table(settings.file, read_options(options), {.expected = expected});
  const std::vector<std::string> notes =
      predict(model, *table, settings, session.activity(),
              [&](std::string_view text) { file ? file->write(text) : print(text); });
  session.release();
  if (file) file->commit();
  for (const std::string& note : notes) warn(note);
}

}  // namespace fedric::cli
