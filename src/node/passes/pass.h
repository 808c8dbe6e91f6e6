#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "model/fields.h"
#include "model/ledger/remainder.h"
#include "model/sums.h"
#include "node/note.h"
#include "support/codec.h"

// A pass is a request that turns one site's rows into sums. It is a record with `visit_fields`, and with
//
//     static constexpr std::string_view kind;       // its name on the wire and in a checkpoint
//     static constexpr std::string_view releases;   // what leaves the site, in words for its owner
//     Findings run(SiteRows&, const Task&) const;
//
// One that gives figures says so with `of_segment`, and works them out from the site's segment and from
// scans: figures of several shards cannot be added up.
//
// One that runs in many rounds says so with `repeats`. One whose sums are not yet those of the site until its
// shards' are added up has a function `finish`, which it calls itself unless its task is `part_of` a site.
//
// docs/architecture.md walks through one.
namespace fedric {

class SiteRows;

/// What a job asks of one site, besides the pass that all sites get.
struct Task {
  bool skip = false;
  RowSpec row_spec;
  /// How its sums enter the next round. Without one they do not, and the site keeps its segment for a later
  /// pass.
  std::optional<SumWeight> sum_weight;
  /// Whatever else the pass defines, as `to_bytes` writes it.
  std::string argument;
  /// For the gate: the sites among which its sums are hidden, itself included.
  std::int64_t site_count = 1;
  /// For the gate, when these are only some of a site's rows, to be forgotten.
  std::optional<Remainder> remainder;
  /// For one of a site's several shards: the site's weight, which its share then does not give.
  std::optional<double> part_of;
  /// Under differential privacy, it tells a journal which of its entries are shards of one job.
  std::string job_id;

  double site_weight() const { return part_of.value_or(sum_weight.value_or(SumWeight{1, 1}).duration.hi); }

  bool operator==(const Task&) const = default;
};

/// What a pass finds at one site. All of it goes to the site's gate.
struct Findings {
  /// For the masked total; may be null.
  std::shared_ptr<const Sums> sums;
  /// For rank 0, in the clear.
  std::vector<double> figures;
  std::vector<Note> notes;

  /// What the segment is the Gram matrix of, if the pass has weighed the rows anew. The rules then hold for
  /// that too.
  struct Summands {
    using Visit = std::function<void(std::span<const double> row, double weight)>;
    /// The columns with which each row starts.
    std::vector<std::string> keys;
    std::function<void(const Visit&)> for_each;
    /// For a refusal: the clause that starts it, and what follows it.
    std::string_view circumstance, advice;
  };
  std::optional<Summands> summands;
  /// Why the sums may tell of a few rows, with how many. The rules refuse it if those are too few.
  std::optional<Note> hazard;
};

/// A pass as it travels.
struct PassRequest {
  std::string kind, body;

  template <typename Pass>
  static PassRequest of(const Pass& pass) {
    return {std::string(Pass::kind), to_bytes(pass)};
  }
};

using PassRunner = std::function<Findings(SiteRows&, const Task&)>;

/// What the gate must check before a pass: whole rows, unless the pass has a member `reading` that says
/// otherwise.
enum class Reading { rows, cells, complete_cells };

/// A pass that sites know how to run.
struct PassKind {
  std::string_view kind, releases;
  bool of_segment;
  /// Only another pass may ask for it, of a site's several shards.
  bool is_part;
  Reading reading;
  /// The body of one with nothing set.
  std::string plain_body;
  PassRunner (*decode)(std::string_view body);
  bool repeats = false;
  /// May be null.
  void (*finish)(std::string_view body, const Basis& basis, double site_weight, Sums& sums) = nullptr;

  template <typename Pass>
  static PassKind of() {
    const auto decode = [](std::string_view body) -> PassRunner {
      return
          [pass = from_bytes<Pass>(body)](SiteRows& site, const Task& task) { return pass.run(site, task); };
    };
    PassKind made{Pass::kind, Pass::releases, false, false, Reading::rows, to_bytes(Pass()), decode};
    if constexpr (requires { Pass::of_segment; }) made.of_segment = true;
    if constexpr (requires { Pass::is_part; }) made.is_part = true;
    if constexpr (requires { Pass::reading; }) made.reading = Pass::reading;
    if constexpr (requires { Pass::repeats; }) made.repeats = true;
    if constexpr (requires { &Pass::finish; }) {
      made.finish = [](std::string_view body, const Basis& basis, double site_weight, Sums& sums) {
        from_bytes<Pass>(body).finish(basis, site_weight, sums);
      };
    }
    return made;
  }
};

/// The most times that a site runs a pass that repeats, in one job.
inline constexpr std::size_t most_repeats = 100;

/// Every pass that sites know. Change it only while no job runs.
std::vector<PassKind>& pass_kinds();
/// Throws Error if there is no such pass.
const PassKind& find_pass(std::string_view kind);

void visit_fields(Is<Remainder> auto& m, auto&& f) {
  visit_each(f, m.site_rows, m.weight, m.levels, m.keys, m.sums, m.squares);
}
void visit_fields(Is<Task> auto& m, auto&& f) {
  visit_each(f, m.skip, m.row_spec, m.sum_weight, m.argument, m.site_count, m.remainder, m.part_of);
  f(Field("", 2), m.job_id);
}
void visit_fields(Is<PassRequest> auto& m, auto&& f) { visit_each(f, m.kind, m.body); }

}  // namespace fedric
