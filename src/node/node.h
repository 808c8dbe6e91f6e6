#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/integrator.h"
#include "node/activity.h"
#include "node/checkpoint.h"
#include "node/policy.h"
#include "store/model.h"

namespace fedric {

/// One site's file.
struct Shard {
  std::string name;
  std::string path;
  ReadOptions read;
};

/// A model that stands for the rows it was trained on.
struct StandIn {
  BasisSpec basis;
  std::vector<Site> sites;
  /// The relative error of its state.
  double rounding = 0;
};

/// What a site tells of its shard before the sites agree on a basis.
struct Survey {
  std::vector<std::string> columns;
  std::vector<ColumnKind> kinds;
  std::optional<StandIn> stand_in;
};

/// A condensed shard, and what its site has to say about it.
struct Condensed {
  Contribution contribution;
  std::vector<std::string> notes;
  /// The rules that it passed, if it was under any.
  std::optional<Policy> policy;
};

/// Shards that are in memory and not in files. Each function returns null for a path that is not one of them.
struct Residents {
  std::function<std::unique_ptr<Table>(const std::string& path)> table;
  std::function<const Model*(const std::string& path)> model;
};

struct NodeOptions {
  std::size_t threads = 1;
  Precision precision = Precision::extended;
  /// Set by --private.
  std::optional<Policy> policy;
  /// The option that would send this site's state unmasked, if any; no policy allows one.
  std::string unmasked_by;
  /// Text columns that are not identifiers, however many levels they have.
  std::vector<std::string> many_levels;
  /// The sites are parts of one file that the user holds, so no text column counts as an identifier.
  bool simulated = false;
  std::string checkpoint_folder;
  double checkpoint_interval = 10;
  Residents residents;
};

/// One rank's sites. This is the boundary for rows: they go no further up.
class Node {
 public:
  Node(NodeOptions options, Activity& activity) : options_(std::move(options)), activity_(activity) {}

  /// Throws InputError if a `needed` column is missing. Tells of the others only if `all_columns`.
  Survey survey(const Shard& shard, const std::vector<std::string>& needed, bool all_columns);
  /// The shard's segment at weight 1, or a stand-in's state. Applies the site's policy.
  Condensed condense(const Shard& shard, const Basis& basis, const Measure& measure);
  /// Moves the literal state through the shard's rows, each for `duration` times its own weight.
  void integrate(const Shard& shard, const Layout& layout, const Measure& measure, double duration,
                 RowIntegrator& integrator, RiccatiState& state);

 private:
  std::optional<Policy> policy_for(const Shard& shard) const;
  std::optional<Model> stand_in(const Shard& shard) const;
  std::unique_ptr<Table> open(const Shard& shard, const std::vector<std::string>& expected);
  std::unique_ptr<Table> open(const Shard& shard, const Basis& basis);
  Condensed read(const Shard& shard, const Basis& basis, const Measure& measure);

  NodeOptions options_;
  Activity& activity_;
  /// Pipes cannot be opened twice. By path: those surveyed and not yet read (null once read), and the
  /// results.
  std::map<std::string, std::unique_ptr<Table>> pipes_;
  std::map<std::string, std::pair<Measure, Condensed>> pipe_results_;
};

}  // namespace fedric
