#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "model/flow.h"
#include "model/model.h"

// The one way in which a model changes, whichever command or front door asks.
namespace fedric {

enum class Operation { add, forget, reweight, stream, tune };

/// One shard of a change, as the ledger sees it.
struct ChangedShard {
  std::string name;
  /// One entry of weight 1 for rows, or the ledger of a model that stands in for them.
  std::vector<Site> parts;
  /// The relative error of its segment.
  double rounding = 0;
  /// As the user gave them.
  std::optional<double> weight;
  std::optional<std::string> linear_operator;
  /// Its parts are certain of their operator, which for rows is otherwise a guess.
  bool is_model = false;
  /// Its sums have Σ log w.
  bool logs_weights = false;
};

/// What a stream did besides bringing rows.
struct StreamRun {
  /// What one row did to the weight of earlier ones, and what all since the last save did.
  double decay = 1, fading = 1;
  /// The rows of the whole run.
  std::int64_t learned = 0;
  /// What its last save entered, which this one replaces.
  std::uint64_t saved_fingerprint = 0;
  std::optional<Event> saved_event;
};

struct Change {
  Operation operation = Operation::add;
  /// For the history.
  std::string command;
  std::vector<ChangedShard> shards;
  /// If set, the portions are rows of this site, and not sites of their own.
  std::string site;
  bool allow_duplicates = false;
  TuningRequest tuning;
  IntegratorOptions integrator;
  std::vector<SkippedSite> skipped;
  StreamRun stream;
  /// A run of like changes, as a filter makes, is one event.
  bool merges_like_events = false;
  /// For an add to a private model. The values of the sums are then those of its grid, with this noise.
  std::optional<Noise> noise;
};

/// What a change does to one portion.
struct Entry {
  SumWeight sum_weight;
  /// What the ledger says that its rows measure.
  std::string linear_operator;
  /// The ledger's names for its sites.
  std::vector<std::string> sites;
  /// The relative error that its segment leaves in the state.
  double rounding = 0;
};

/// The entries that a change would make. Throws InputError, naming the site, if the ledger does not allow it.
std::vector<Entry> plan_entries(Ledger ledger, const Change& change);

/// The share that takes a portion's rows out of the state, and the ledger's sites that they are. None if the
/// ledger does not have them all.
struct Holdout {
  SumWeight sum_weight;
  std::vector<const Site*> sites;
};
std::optional<Holdout> find_holdout(const Ledger& ledger, const ChangedShard& shard);

inline constexpr std::string_view robust_errors_dropped =
    "the robust errors no longer hold, so the model has classical ones; train on all its sites with --errors "
    "or --cluster to get them again";

/// Makes a change to the ledger, the state, the penalties and the history, and returns what the user should
/// know. The model is left unsolved; if this throws, it is spoilt.
///
/// `sums` holds the portions' rows, each at the share that `plan_entries` gives. Under rk4 and rls,
/// `through_rows` moves the literal state through them.
std::vector<std::string> apply_change(Model& model, const Change& change, Sums sums,
                                      const std::function<void(RiccatiState&)>& through_rows = {});

}  // namespace fedric
