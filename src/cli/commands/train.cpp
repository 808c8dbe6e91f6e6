#include "cli/commands.h"
#include "cli/console.h"
#include "cli/requests.h"
#include "store/model_file.h"

namespace fedric::cli {

void run_train(Session& session) {
  const Options& options = session.options();
  std::optional<Model> model;
  session.federate([&](Federation& federation) {
    const ChangeRequest request = change_request(session.call());
    BasisSpec spec = basis_spec(options);
    check_writable(options.required("output"));
    model = train(federation, std::move(spec), measure(options), request, warn);
    check_spares_shards(options.required("output"), federation);
  });
  if (!model) return;
  const std::string path = options.required("output");
  const Descriptor lock = session.claim(path);
  save_model(*model, path);
  session.announce(*model, path);
}

}  // namespace fedric::cli
