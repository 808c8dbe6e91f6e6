#pragma once

#include "api/state.h"
#include "fedric/plan.h"
#include "fedric/study.h"

// From the library's flags and shards to a Call, and from its Result to frames.
namespace fedric::api {

/// The call leaves a model unsolved.
Call call_of(const std::string& command, const Flags& flags,
             const std::vector<Regression::Shard>& shards = {}, const Regression* model = nullptr);

/// All that a call gives.
struct Reply {
  Result result;
  /// The table of predict, invert, path, stream, validate, describe, limits or anova.
  std::optional<Frame> frame;
  /// By column, the cells of those that hold text, other than a classifier's classes. The frame has their
  /// codes.
  std::map<std::size_t, std::vector<std::string>> texts;
  /// What a study said, and the account of a dry run.
  std::string said;
  std::vector<std::string> warnings, preview;
  /// The name of each warning's category.
  std::vector<std::string_view> categories;

  void warn(const Warning& warning) {
    warnings.push_back(warning.text);
    categories.push_back(Warning::names.at(warning.category));
  }
};

/// What `host` does not take of the warnings and a study's words goes into the reply. Throws Waiting if the
/// call leads a study that waits.
Reply reply_to(const Call& call, Host host = {});

/// The model that a call made, with its warnings. `before` is the one that it changed, or null.
std::optional<Regression> regression_of(Reply reply, const Regression* before);
study::Progress progress_of(const Reply& reply);

}  // namespace fedric::api

namespace fedric::detail {

// These are the only private symbols that libfedric exports, for libfedric_mpi. Each runs alone, or over the
// transport that `connect` gives.

/// Only rank 0 gets the results.
std::optional<PlanResults> plan(const std::string& path, const std::vector<Regression::Shard>& shards,
                                const Flags& flags, const decltype(Host::connect)& connect = {});

/// Makes a call that takes shards. `model` may be null.
std::pair<std::optional<Regression>, std::optional<Frame>> pool(const std::string& command,
                                                                const std::vector<Regression::Shard>& shards,
                                                                const Flags& flags, const Regression* model,
                                                                const std::string& formula = "",
                                                                const decltype(Host::connect)& connect = {});

}  // namespace fedric::detail
