#include "node/stream.h"

#include <csignal>
#include <filesystem>

#include "cli/commands.h"
#include "cli/console.h"
#include "cli/requests.h"
#include "core/text.h"
#include "report/csv.h"
#include "report/json.h"
#include "store/model_file.h"
#include "store/solve.h"

namespace fedric::cli {
namespace {

StreamOptions stream_options(const Options& options, const Model& model) {
  StreamOptions result{.measure = measure(options, {model.linear_operator, model.weight_column}),
                       .weight = options.positive("weight"),
                       .decay = options.positive("decay").value_or(1)};
  result.site = printable(options.text("site").value_or(result.site));
  if (result.decay > 1) refuse("--decay must be above 0 and at most 1, but is {}", result.decay);
  return result;
}

}  // namespace

void run_stream(Session& session) {
  const Options& options = session.options();
  const std::string source = session.call().arguments.front(), path = session.output_path();
  const std::chrono::duration<double> interval(options.nonnegative("save-every").value_or(10));
  Model model = load_model(source);
  check_writable(path);
  const StreamOptions settings = stream_options(options, model);
  catch_stop_signals();
  std::signal(SIGPIPE, SIG_IGN);  // a reader that goes away must not take the unsaved rows with it

  std::optional<Stream> stream;
  Clock::time_point last_save = Clock::now();
  // The file is locked only while saving, and read again then, so that no other command's change is lost.
  std::error_code ignored;
  bool file_is_current = std::filesystem::equivalent(source, path, ignored);
  const auto save = [&] {
    const Descriptor lock = session.claim(path);
    Model merged = stream->has_unsaved()
                       ? stream->applied_to(file_is_current ? load_model(path) : stream->base())
                       : stream->base();
    save_model(merged, path);
    stream->saved(std::move(merged));
    file_is_current = true;
    last_save = Clock::now();
  };
  const auto carry_on = [&] {
    if (stream && stream->has_unsaved() && Clock::now() - last_save >= interval) save();
    return !stop_requested();
  };

  std::unique_ptr<Table> table;
  try {
    table = open_table("-", read_options(options),
                       {.live = true, .on_wait = carry_on, .expected = column_names(model.basis)});
  } catch (const InputError&) {
    if (stop_requested()) return;
    throw;
  }
  stream.emplace(std::move(model), *table, settings);
  std::string lines = csv_header(stream->base().basis.responses());
  try {
    do {
      print(std::exchange(lines, {}));
    } while (carry_on() && stream->step(lines));
  } catch (const Error&) {
    if (stream->has_unsaved()) save();
    warn(fmt::format("{} before the error {} saved",
                     counted(static_cast<std::size_t>(stream->learned()), "row"),
                     stream->learned() == 1 ? "was" : "were"));
    print(lines);
    throw;
  }
  if (stream->has_unsaved() || !file_is_current) save();

  for (const std::string& note : table->notes()) warn(note);
  for (const std::string& note : stream->notes()) warn(note);
  for (const std::string& warning : model_warnings(stream->base())) warn(warning);
  if (options.has("json")) print(model_json(stream->base()));
}

}  // namespace fedric::cli
