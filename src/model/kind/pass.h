#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "model/fields.h"
#include "model/ledger/remainder.h"
#include "model/note.h"
#include "model/sums.h"
#include "support/codec.h"

// A pass is a request that turns one site's rows into sums. It is a record with `visit_fields`, and with
//
//     static constexpr std::string_view name;       // on the wire and in a checkpoint
//     static constexpr std::string_view releases;   // what leaves the site, in words for its owner
//     static constexpr PassOutput output;
//     Release run(SiteData&, const Task&) const;
//
// If a site has several shards, their sums are added up. A pass with more to do after that has a function
// `finish`, which it calls itself unless its task is `part_of` such a site.
namespace fedric {

class SiteData;

/// What a job asks of one site, besides the pass that all sites get.
struct Task {
  bool skip = false;
  RowSpec row_spec;
  /// The weight of the site's sums in the next round. If it is unset, the sums stay at the site.
  std::optional<SumWeight> sum_weight;
  /// Anything else that the pass needs for this site, as `to_bytes` writes it.
  std::string argument;
  /// The number of sites in the masked total, this one included. The gate compares it with `min_sites`.
  std::int64_t site_count = 1;
  /// Set when only some of a site's rows are to be forgotten, so that the gate can check those that remain.
  std::optional<Remainder> remainder;
  /// Set for one of a site's several shards, to the weight of the whole site.
  std::optional<double> part_of;
  /// Under differential privacy, this tells a journal which of its entries are shards of the same job.
  std::string job_id;
  /// Under pooled rules, the totals of the counts so far. A site of a study adds them up itself.
  std::vector<std::vector<double>> totals;

  double site_weight() const { return part_of.value_or(sum_weight.value_or(SumWeight{1, 1}).duration.hi); }
  bool operator==(const Task&) const = default;
};

/// Sums over all the site's rows, at the rows' own weights. The gate has checked those before the pass runs.
struct AllRows {};

/// Sums from which the job could single out some of the rows. The rules refuse them if the rows are too few.
struct RowSubset {
  /// The reason to give for a refusal.
  std::string risk;
  std::int64_t rows = 0;
};

/// A Gram matrix of rows at weights that the pass has chosen. The rules limit each row's leverage in it.
struct WeightedRows {
  using Visit = std::function<void(std::span<const double> row, double weight)>;
  std::function<Segment()> gram;
  /// Visits the rows again. Each starts with the columns of `gram`.
  std::function<void(const Visit&)> for_each;
  /// The clause that starts a refusal, and the advice that ends it.
  std::string_view circumstance = "at the weights of this round's coefficients", advice;
  /// True if they are only the rows of some groups. The rows of other sites may then not hide them.
  bool is_of_groups = false;
  /// If set, the gate calls this in place of refusing the job. It must take these rows' sums out of the
  /// release; see SumShape::block.
  std::function<void()> withhold;
};

using RowSet = std::variant<AllRows, RowSubset, WeightedRows>;

/// All that a pass hands to the site's gate. It cannot be made without saying which rows were summed.
struct Release {
  Release(std::shared_ptr<const Sums> total, RowSet over)
      : sums(std::move(total)), row_sets{std::move(over)} {}

  /// These go into the masked total. They may be null.
  std::shared_ptr<const Sums> sums;
  std::vector<RowSet> row_sets;
  /// These reach rank 0 unmasked, so the gate allows them only if the pass's `output` declares them.
  std::vector<double> figures;
  std::vector<Note> notes;
  /// Results that only the site's owner may see.
  std::vector<std::string> for_owner;
  /// The pass, and whatever else the row sets refer to while the gate visits them.
  std::vector<std::shared_ptr<const void>> kept;
};

enum class PassOutput {
  sums,           ///< masked sums, once
  repeated_sums,  ///< masked sums in many rounds, for which the site parses its text only once
  figures,        ///< unmasked figures too, from the whole site's segment and from scans
  part,           ///< what another pass needs from each of a site's several shards
};

/// Which parts of Sums a pass fills, and so a round adds up.
struct SumShape {
  /// The segment, with the number of rows at each level.
  bool segment = true;
  std::uint32_t values = 0;
  /// True if the segment is a Gram matrix of rows. A row has one level of each factor, so the products of two
  /// levels are zero, and need not travel.
  bool of_rows = false;
  /// If not 0, the values come in blocks of so many, and a site withholds a block by putting NaN in it. The
  /// whole block is then NaN in the total, and tells nothing of the other sites' sums.
  std::uint32_t block = 0;
};

/// A pass as it travels.
struct PassRequest {
  std::string name, body;

  template <typename Pass>
  static PassRequest of(const Pass& pass) {
    return {std::string(Pass::name), to_bytes(pass)};
  }
};

/// What the gate checks before a pass: whole rows, unless the pass has a member `reading` that says
/// otherwise. A pass that only `counts` rows sums no value, and so has nothing to check.
enum class Reading { rows, cells, complete_cells, counts };

using PassRunner = std::function<Release(SiteData&, const Task&)>;

/// A pass that sites know how to run.
struct PassType {
  std::string_view name, releases;
  PassOutput output;
  /// The body of a pass with nothing set.
  std::string plain_body;
  PassRunner (*decode)(std::string_view body);
  Reading reading = Reading::rows;
  /// True if the pass has a member of this name, which says that a job runs it only for robust errors.
  bool is_robust = false;
  void (*finish)(std::string_view body, const Basis& basis, double site_weight, Sums& sums) = nullptr;

  /// `Site` is the class that the pass's own `run` takes.
  template <typename Pass, typename Site = SiteData>
  static PassType of() {
    PassType type{Pass::name, Pass::releases, Pass::output, to_bytes(Pass()),
                  [](std::string_view body) -> PassRunner {
                    return [pass = std::make_shared<const Pass>(from_bytes<Pass>(body))](SiteData& site,
                                                                                         const Task& task) {
                      Release release = pass->run(dynamic_cast<Site&>(site), task);
                      release.kept.push_back(pass);
                      return release;
                    };
                  }};
    if constexpr (requires { Pass::reading; }) type.reading = Pass::reading;
    if constexpr (requires { Pass::is_robust; }) type.is_robust = Pass::is_robust;
    if constexpr (requires { &Pass::finish; }) {
      type.finish = [](std::string_view body, const Basis& basis, double site_weight, Sums& sums) {
        from_bytes<Pass>(body).finish(basis, site_weight, sums);
      };
    }
    return type;
  }
};

void visit_fields(Is<Remainder> auto& m, auto&& f) {
  visit_each(f, m.site_rows, m.weight, m.levels, m.keys, m.sums, m.squares);
}
void visit_fields(Is<Task> auto& m, auto&& f) {
  visit_each(f, m.skip, m.row_spec, m.sum_weight, m.argument, m.site_count, m.remainder, m.part_of);
  f(Field("", 2), m.job_id);
  f(Field("", 2), m.totals);
}
void visit_fields(Is<SumShape> auto& m, auto&& f) {
  visit_each(f, m.segment, m.values);
  f(Field("", 2), m.of_rows);
  f(Field("", 2), m.block);
}
void visit_fields(Is<PassRequest> auto& m, auto&& f) { visit_each(f, m.name, m.body); }

}  // namespace fedric
