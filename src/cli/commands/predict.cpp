#include "cli/commands.h"
#include "cli/console.h"
#include "jobs/options/requests.h"
#include "report/lines.h"
#include "store/model_file.h"

namespace fedric::cli {
namespace {

/// Where -o says, or standard output.
class Output {
 public:
  explicit Output(const Session& session) {
    const std::string path = session.options().text("output").value_or("-");
    if (path == "-") return;
    for (const std::string& input : session.call().arguments) check_distinct(path, input);
    file_.emplace(path);
  }

  void write(std::string_view text) { file_ ? file_->write(text) : print(text); }
  void commit() {
    if (file_) file_->commit();
  }

 private:
  std::optional<AtomicFile> file_;
};

}  // namespace

void run_predict(Session& session) {
  const Options& options = session.options();
  const Model model = load_model(session.call().arguments[0]);
  PredictRequest request = predict_request(options);
  request.source = file_source(session.call().arguments[1]);
  Output output(session);
  const LineSink sink = csv_sink([&](std::string_view text) { output.write(text); });
  session.watch();
  const std::vector<std::string> notes =
      session.call().command->name == "invert"
          ? invert(model, request, options.required("for"), input_range(options), session.activity(), sink)
          : predict(model, request, session.activity(), sink);
  session.release();
  output.commit();
  for (const std::string& note : notes) warn(note);
}

void run_export(Session& session) {
  const Model model = load_model(session.call().arguments.front());
  Output output(session);
  output.write(exported_function(model, session.options()));
  output.commit();
  warn_about(model);
}

}  // namespace fedric::cli
