#include "api/calls.h"

#include <algorithm>
#include <cmath>

#include "api/state.h"
#include "jobs/options/job_file.h"
#include "support/files.h"
#include "support/text.h"

namespace fedric::api {
namespace {

using detail::RegressionState;

Options options_from(const Flags& flags, const CommandSpec& command, const std::vector<std::string>& known) {
  Options::Values values;
  for (const auto& [given, value] : flags) {
    std::string name = given;
    std::ranges::replace(name, '_', '-');
    if (std::ranges::count(known, name) == 0)
      refuse("there is no flag '{}' here{}", given, suggestion(name, known));
    const OptionSpec* const option = command.find(name);
    if (option != nullptr && option->value.empty()) {
      if (value != "true" && value != "false")
        refuse("the flag '{}' is true or false, but has '{}'", given, value);
      if (value == "false") continue;
    }
    values[name].push_back(value);
  }
  return Options(std::move(values));
}

}  // namespace

WatchOptions& host_watch() {
  thread_local WatchOptions options;
  return options;
}

Call call_of(const std::string& command, const Flags& flags, const std::string& formula) {
  Call call{&find_command(command)};
  std::vector<std::string> known;
  for (const OptionGroup& group : call.command->groups) {
    for (const OptionSpec& option : group.options) known.emplace_back(option.name);
  }
  for (const char* name : {"json", "progress", "formula"}) std::erase(known, name);
  if (command != "enroll" && command != "join") std::erase(known, "output");
  call.options = options_from(flags, *call.command, known);
  if (!formula.empty()) call.options.fill_from(Options({{"formula", {formula}}}));
  if (const auto job = call.options.text("job")) apply_job_file(call, *job, read_file(*job));
  return call;
}

Options options_of(const Regression::Shard& shard, const Call& call) {
  std::vector<std::string> known = site_keys();
  for (const char* name : {"path", "rank", "host"}) std::erase(known, name);
  Options options = options_from(RegressionState::of(shard).flags, find_command("train"), known);
  options.fill_from(call.options);
  return options;
}

SiteRequest request_of(const Regression::Shard& shard, const Call& call) {
  const auto& parts = RegressionState::of(shard);
  SiteRequest request = site_request(options_of(shard, call), parts.path);
  if (request.name.empty()) request.name = parts.name;
  request.source = parts.source;
  // What says how to read the files has nothing to say of the matrices among them.
  if (parts.source && !parts.source->has_cells()) request.read = read_options(options_of(shard, {}));
  return request;
}

PredictRequest rows_request(const Regression::Shard& rows, const Call& call) {
  const SiteRequest site = request_of(rows, call);
  PredictRequest request = predict_request(options_of(rows, call));
  request.source = site.source ? site.source : file_source(site.path);
  request.read = site.read;
  if (request.site.empty() && !request.effects) request.site = site.name;
  return request;
}

LineSink FrameMaker::sink() {
  return {
      [this](const std::vector<std::string>& names) { columns_ = names; },
      [this](std::span<const double> lines) { values_.insert(values_.end(), lines.begin(), lines.end()); },
      [this](const std::vector<std::string>& labels) { labels_ = labels; }};
}

Frame FrameMaker::finish(std::vector<std::string> warnings) const {
  const Eigen::Index width = std::ssize(columns_), lines = std::ssize(values_) / width;
  std::vector<std::string> rows;
  for (std::size_t at = 0; !labels_.empty() && at < values_.size(); at += columns_.size())
    rows.push_back(std::isnan(values_[at]) ? "" : labels_[static_cast<std::size_t>(values_[at])]);
  return {columns_, std::move(rows), Matrix::Map(values_.data(), width, lines).transpose(),
          std::move(warnings)};
}

}  // namespace fedric::api
