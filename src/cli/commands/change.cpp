#include "cli/commands.h"
#include "cli/console.h"
#include "jobs/model_files.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_change(Session& session) {
  const Operation operation = operation_of(std::string(session.call().command->name));
  const std::string path = session.output_path();
  std::optional<Model> model;
  Descriptor lock;
  const bool saves = session.federate(
      [&](Federation& federation) {
        const ChangeRequest request = change_request(session.call());

        if (!session.dry_run() && !lock.valid()) lock = session.claim(path);
        model = session.open_model();
        change(federation, *model, operation, request, session.notify());
        check_spares_shards(path, federation);
      },
      &model);
  if (!saves) return;
  save_model(*model, path);
  session.announce(*model, path);
}

}  // namespace fedric::cli
