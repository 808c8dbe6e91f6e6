#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "model/flow.h"
#include "model/model.h"

// Every change to a model goes through here, from any command or language binding.
namespace fedric {

enum class Operation { add, forget, reweight, stream, tune };

/// One shard of a change, as the ledger sees it.
struct ChangedShard {
  std::string name;
  /// For a file of rows, one site of weight 1. For a model used as a shard, the sites in its ledger.
  std::vector<Site> parts;
  /// The relative error of its segment.
  double rounding = 0;
  /// The --weight and --operator that the user gave, if any.
  std::optional<double> weight;
  std::optional<std::string> linear_operator;
  /// True for a model used as a shard. Its sites record their operator, which a file of rows does not.
  bool is_model = false;
  /// True if the shard's sums include Σ log w, for the row weights w.
  bool logs_weights = false;
  /// As in StateRounding.
  std::map<std::string, double> column_roundoff;
};

/// The progress of a stream, which saves the model several times in one run.
struct StreamRun {
  /// The factor on the weight of earlier rows: for each new row, and for all rows since the last save.
  double decay = 1, fading = 1;
  /// The number of rows learned in the whole run.
  std::int64_t learned = 0;
  /// The fingerprint and the history event of the previous save, which this save replaces.
  std::uint64_t saved_fingerprint = 0;
  std::optional<Event> saved_event;
};

struct Change {
  Operation operation = Operation::add;
  /// For the history.
  std::string command;
  std::vector<ChangedShard> shards;
  /// If set, the shards hold rows of this site, and are not sites of their own.
  std::string site;
  /// If true, a shard with the name of a site holds more of its rows, or for `forget` perhaps only some.
  bool joins_namesakes = false;
  bool allow_duplicates = false;
  TuningRequest tuning;
  IntegratorOptions integrator;
  std::vector<SkippedSite> skipped;
  StreamRun stream;
  /// If true, consecutive identical changes, as an online filter makes, are recorded as one event.
  bool merges_like_events = false;
  /// Set when adding to a private model. Sums::values then holds the Gram matrix on its grid, with this
  /// noise.
  std::optional<Noise> noise;
  /// As in the Ledger.
  std::optional<std::int64_t> pooled_rows;
  /// These take the place of the model's ranges of the same inputs.
  CalibratedRanges calibrated;
  /// For tune: a formula within the model's, or "".
  std::string formula;
};

/// What a change does to one shard.
struct Entry {
  SumWeight sum_weight;
  /// The linear operator that the ledger records for the shard's rows.
  std::string linear_operator;
  /// The ledger's names for its sites.
  std::vector<std::string> sites;
  /// The relative error that its segment leaves in the state.
  double rounding = 0;
  /// As in Move.
  bool is_unproven = false;
};

/// The entries that a change would make. Throws InputError, naming the site, if the ledger does not allow it.
std::vector<Entry> plan_entries(Ledger ledger, const Change& change);

/// The weight in the sum that takes a shard's rows out of the state, and the ledger's sites that hold those
/// rows. `find_holdout` returns nullopt unless the ledger has them all.
struct Holdout {
  SumWeight sum_weight;
  std::vector<const Site*> sites;
};
std::optional<Holdout> find_holdout(const Ledger& ledger, const ChangedShard& shard);

inline constexpr std::string_view robust_errors_dropped =
    "the robust errors no longer hold, so the model has classical ones; train on all its sites with --errors "
    "or --cluster to get them again";

/// Changes the ledger, the state, the penalties and the history, and returns notes for the user. The model is
/// left unsolved, and is invalid if this throws. `sums` holds the shards' rows, each at the weight that
/// `plan_entries` gives. Under rk4 and rls, `through_rows` advances (P, q, r) through those rows.
std::vector<Warning> apply_change(Model& model, const Change& change, Sums sums,
                                  const std::function<void(RiccatiState&)>& through_rows = {});

}  // namespace fedric
