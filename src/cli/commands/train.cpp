#include "cli/commands.h"
#include "cli/console.h"
#include "jobs/model_files.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_train(Session& session) {
  const Options& options = session.options();
  std::optional<Model> model;
  const bool saves = session.federate(
      [&](Federation& federation) {
        const TrainRequest request = train_request(session.call());
        if (!session.dry_run()) check_writable(options.required("output"));
        model = train(federation, request, session.notify());
        if (!session.dry_run()) check_spares_shards(options.required("output"), federation);
      },
      &model);
  if (!saves) return;
  const std::string path = options.required("output");
  const Descriptor lock = session.claim(path);
  save_model(*model, path);
  session.announce(*model, path);
}

}  // namespace fedric::cli
