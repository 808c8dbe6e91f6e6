#include "jobs/stream.h"

#include <filesystem>
#include <utility>

#include "node/local/online_learner.h"
#include "store/model_file.h"
#include "support/text.h"

namespace fedric {

std::optional<Model> stream(const StreamRequest& request, const LineSink& sink, const Warn& warn) {
  if (!(request.decay > 0 && request.decay <= 1))
    refuse("--decay must be above 0 and at most 1, but is {}", request.decay);
  Model model = load_model(request.model);
  model.kind().demand_command("stream");
  model.demand_exact("stream");
  check_writable(request.output);
  if (model.robust) warn({Warning::estimates, std::string(robust_errors_dropped)});
  const SiteRequest& rows = request.rows;
  RowSpec row_spec = rows.row_spec(model.row_spec());
  row_spec.site = request.site;
  const StreamOptions options{request.site, row_spec, rows.weight, request.decay, rows.read};

  std::optional<OnlineLearner> learner;
  Clock::time_point last_save = Clock::now();
  // The file is locked only while saving, and read again then, so that no other command's change is lost.
  std::error_code ignored;
  bool file_is_current = std::filesystem::equivalent(request.model, request.output, ignored);
  const auto save = [&] {
    const Descriptor lock = claim_model(request.output, request.timeout, warn);
    Model merged = learner->has_unsaved()
                       ? learner->applied_to(file_is_current ? load_model(request.output) : learner->base())
                       : learner->base();
    save_model(merged, request.output);
    learner->saved(std::move(merged));
    file_is_current = true;
    last_save = Clock::now();
  };
  const auto carry_on = [&] {
    const bool due = Clock::now() - last_save >= std::chrono::duration<double>(request.save_every);
    if (learner && learner->has_unsaved() && due) save();
    return !request.stop_requested();
  };

  const std::shared_ptr<const Source> source = rows.source ? rows.source : file_source(rows.path);
  try {
    learner.emplace(std::move(model), *source, options, carry_on);
  } catch (const InputError&) {
    if (request.stop_requested()) return std::nullopt;
    throw;
  }
  sink.header(learner->base().basis.responses());
  std::vector<double> lines;
  try {
    while (carry_on() && learner->step(lines)) sink.lines(std::exchange(lines, {}));
  } catch (const Error&) {
    if (learner->has_unsaved()) save();
    warn({Warning::job, fmt::format("{} before the error {} saved",
                                    counted(static_cast<std::size_t>(learner->learned()), "row"),
                                    learner->learned() == 1 ? "was" : "were")});
    sink.lines(lines);
    throw;
  }
  if (learner->has_unsaved() || !file_is_current) save();
  std::ranges::for_each(learner->notes(), warn);
  return learner->base();
}

}  // namespace fedric
