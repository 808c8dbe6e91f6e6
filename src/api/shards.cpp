#include <algorithm>

#include "api/calls.h"
#include "node/sources/array_source.h"
#include "support/text.h"

// The calls of a Regression that take shards and flags.
namespace fedric {
namespace {

using detail::RegressionState;

/// For the commands that read the solution.
api::Reply from_solution(const std::string& command, const Regression& model, const Flags& flags,
                         const std::vector<Regression::Shard>& rows = {}) {
  RegressionState state = RegressionState::of(model);
  state.solve();
  const Regression solved = std::move(state).wrap();
  return api::reply_to(api::call_of(command, flags, rows, &solved));
}

/// Names the rows after the first column of text, unless they have their classes for names.
Frame with_named_rows(api::Reply reply) {
  Frame& frame = reply.frame.value();
  if (frame.rows.empty() && !reply.texts.empty()) frame.rows = std::move(reply.texts.begin()->second);
  return std::move(frame);
}

}  // namespace

Regression::Shard::Shard(const std::string& path, const Flags& flags)
    : parts_(std::make_shared<const Parts>(Parts{{path, "", api::pairs_of(flags)}})) {}

Regression::Shard::Shard(const std::string& name, const std::vector<std::string>& columns, Matrix values,
                         const Labels& labels, const Flags& flags) {
  if (name.empty()) refuse("a site needs a name");
  if (values.cols() != std::ssize(columns)) {
    refuse_about({.site = name}, "site {}: there are {} for {}", printable(name),
                 counted(columns.size(), "name"), counted(values.cols(), "column"));
  }
  for (const auto& [column, levels] : labels) {
    if (std::ranges::count(columns, column) == 0)
      refuse_about({.column = column, .site = name}, "site {}: there are labels for '{}', but no such column",
                   printable(name), column);
  }
  const auto owned = std::make_shared<const Matrix>(std::move(values));
  Arrays arrays{.rows = static_cast<std::size_t>(owned->rows()), .owner = owned};
  for (const std::string& column : columns) {
    const auto own = labels.find(column);
    arrays.columns.push_back({column, owned->col(std::ssize(arrays.columns)).data(),
                              own != labels.end() ? std::optional(own->second) : std::nullopt});
  }
  parts_ = std::make_shared<const Parts>(
      Parts{{name, name, api::pairs_of(flags), array_source(std::move(arrays))}});
}

Regression::Shard::Shard(const Regression& model, const Flags& flags)
    : parts_(std::make_shared<const Parts>(
          Parts{{"model", "", api::pairs_of(flags), model_source(RegressionState::model_of(model))}})) {}

Regression Regression::train(const std::vector<Shard>& shards, const std::string& formula,
                             const Flags& flags) {
  return detail::pool("train", shards, flags, nullptr, formula).first.value();
}

void Regression::add(const std::vector<Shard>& shards, const Flags& flags) {
  *this = detail::pool("add", shards, flags, this).first.value();
}

void Regression::forget(const std::vector<Shard>& shards, const Flags& flags) {
  *this = detail::pool("forget", shards, flags, this).first.value();
}

void Regression::reweight(const std::vector<Shard>& shards, const Flags& flags) {
  *this = detail::pool("reweight", shards, flags, this).first.value();
}

Frame Regression::validate(const std::vector<Shard>& shards, const Flags& flags) const {
  return detail::pool("validate", shards, flags, this).second.value();
}

Frame Regression::describe(const std::vector<Shard>& shards, const Flags& flags) {
  return detail::pool("describe", shards, flags, nullptr).second.value();
}

Frame Regression::survival(const std::vector<Shard>& shards, const Flags& flags) {
  return detail::pool("survival", shards, flags, nullptr).second.value();
}

Frame Regression::predict(const Shard& rows, const Flags& flags) const {
  return with_named_rows(from_solution("predict", *this, flags, {rows}));
}

Frame Regression::invert(const Shard& rows, const Flags& flags) const {
  return with_named_rows(from_solution("invert", *this, flags, {rows}));
}

Frame Regression::limits(const Flags& flags) const {
  return from_solution("limits", *this, flags).frame.value();
}

Frame Regression::anova(const Flags& flags) const {
  return from_solution("anova", *this, flags).frame.value();
}
Frame Regression::path(const Flags& flags) const { return from_solution("path", *this, flags).frame.value(); }

std::string Regression::function(const Flags& flags) const {
  return std::get<std::string>(from_solution("export", *this, flags).result.found);
}

}  // namespace fedric
