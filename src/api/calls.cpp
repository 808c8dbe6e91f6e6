#include "api/calls.h"

#include <cmath>

#include "api/frames.h"
#include "kinds/table.h"
#include "report/plan.h"
#include "support/text.h"

namespace fedric::api {

using detail::RegressionState;

Call call_of(const std::string& command, const Flags& flags, const std::vector<Regression::Shard>& shards,
             const Regression* model) {
  Call call{.command = command,
            .flags = pairs_of(flags),
            .model = model != nullptr ? RegressionState::model_of(*model) : nullptr,
            .is_lazy = true};
  for (const Regression::Shard& shard : shards) call.rows.push_back(RegressionState::of(shard));
  return call;
}

Reply reply_to(const Call& call, Host host) {
  Reply reply;
  std::map<std::size_t, std::vector<std::string>> texts;
  std::vector<double> values;
  if (!host.warn) host.warn = [&](const Warning& warning) { reply.warn(warning); };
  if (!host.say) host.say = [&](const std::string& lines) { reply.said += lines; };
  host.preview = [&](const std::string& line) { reply.said += reply.preview.emplace_back(line) + '\n'; };
  if (!host.on_wait) host.on_wait = [](const StudyStatus&) {};
  host.lines = {
      [&](const std::vector<std::string>& names) { reply.frame = Frame{names}; },
      [&](std::span<const double> lines) { values.insert(values.end(), lines.begin(), lines.end()); },
      [&](std::size_t column, std::span<const std::string> more) {
        std::ranges::copy(more, std::back_inserter(texts[column]));
      }};
  const Result& result = reply.result = run(call, host);
  std::ranges::for_each(result.warnings, host.warn);
  if (result.is_waiting && call.command != "join") {
    reply.warnings.insert(reply.warnings.begin(), result.study->waiting_text());
    throw Waiting(join(reply.warnings, "\n") + '\n' + result.study->sending_text());
  }
  if (const auto* const plan = std::get_if<PlanResult>(&result.found);
      plan != nullptr && !result.saved_at.empty())
    save_plan(*plan, result.saved_at, host.warn);
  reply.frame = reply.frame ? frame_of(reply.frame->columns, values) : frame_of(result);
  for (const auto& [column, known] : texts) {
    std::vector<std::string>& cells = reply.texts[column];
    for (const double code : reply.frame->values.col(static_cast<Eigen::Index>(column)))
      cells.push_back(std::isnan(code) ? "" : known[static_cast<std::size_t>(code)]);
  }
  // A classifier's classes follow the kept columns.
  if (!texts.empty() && result.model().traits().predicts_class)
    reply.frame->rows = std::move(reply.texts.extract(texts.rbegin()->first).mapped());
  if (const auto* const comparison = std::get_if<Comparison>(&result.found))
    reply.frame = frame_of(*comparison, result.model(), reply.texts);
  if (reply.frame) reply.frame->warnings = reply.preview.empty() ? reply.warnings : reply.preview;
  return reply;
}

std::optional<Regression> regression_of(Reply reply, const Regression* before) {
  std::optional<Model>& made = reply.result.made;
  if (!made) return std::nullopt;
  // A dry run has learned nothing, and its warnings are the account of what the job would take.
  if (!reply.preview.empty())
    made = before != nullptr ? RegressionState::of(*before).model : empty_model(made->basis);
  const bool is_custom = before != nullptr && made->tuning.penalty == "custom";
  reply.warnings.insert(reply.warnings.begin(), reply.preview.begin(), reply.preview.end());
  return RegressionState{std::move(*made), is_custom ? RegressionState::of(*before).custom : std::nullopt,
                         std::move(reply.warnings)}
      .wrap();
}

study::Progress progress_of(const Reply& reply) {
  const StudyStatus& status = reply.result.study.value();
  return {status.state,
          status.code,
          status.awaited,
          status.to_send,
          reply.said + status.sending_text() + status.waiting_text(),
          reply.warnings};
}

}  // namespace fedric::api

std::pair<std::optional<fedric::Regression>, std::optional<fedric::Frame>> fedric::detail::pool(
    const std::string& command, const std::vector<Regression::Shard>& shards, const Flags& flags,
    const Regression* model, const std::string& formula, const decltype(Host::connect)& connect) {
  Call call = api::call_of(command, flags, shards, model);
  if (!formula.empty()) call.preset = {{"formula", formula}};
  // Pooling models takes no flags, and so has no time-out.
  call.is_watched = command != "train" || model == nullptr;
  api::Reply reply = api::reply_to(call, {.connect = connect});
  std::optional<Frame> frame = std::move(reply.frame);
  return {api::regression_of(std::move(reply), model), std::move(frame)};
}
