#include "cli/commands.h"
#include "cli/console.h"
#include "cli/requests.h"
#include "store/model_file.h"

namespace fedric::cli {
namespace {

void run_change(Session& session, Verb verb) {
  const std::string path = session.output_path();
  std::optional<Model> model;
  Descriptor lock;
  session.federate([&](Federation& federation) {
    const ChangeRequest request = change_request(session.call());
    for (const SiteRequest& shard : request.shards) {
      if (verb == Verb::reweight && !shard.weight) refuse("--weight is required; see --help");
    }
    lock = session.claim(path);
    model = load_model(session.call().arguments.front());
    change(federation, *model, verb, request, warn);
    check_spares_shards(path, federation);
  });
  if (!model) return;
  save_model(*model, path);
  session.announce(*model, path);
}

}  // namespace

void run_add(Session& session) { run_change(session, Verb::add); }
void run_forget(Session& session) { run_change(session, Verb::forget); }
void run_reweight(Session& session) { run_change(session, Verb::reweight); }

}  // namespace fedric::cli
