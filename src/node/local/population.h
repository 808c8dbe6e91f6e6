#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "model/kind/pass.h"
#include "model/note.h"
#include "node/answers.h"
#include "node/options.h"
#include "support/activity.h"

namespace fedric {

class Gate;

struct SplitOptions {
  enum class Method { random, order, dirichlet };

  /// A site for each value of this column; or, if it is empty, `sites` of them by `method`.
  std::string by;
  std::size_t sites = 0;
  Method method = Method::random;
  /// Each class, or each tenth of the rows in order of the first response, is shared among the sites by a
  /// Dirichlet(α) draw.
  double alpha = 0.5;
  std::uint64_t seed = 1;
  /// The fraction of each site's rows to hold out. A site always keeps one row to train on.
  double holdout = 0.2;
};

/// The used columns of one file, in memory, split into the sites of a simulated federation.
class Population {
 public:
  enum class Part { all, train, test };
  /// One part of the rows of the sites [first, last).
  struct Selection {
    Part part;
    std::size_t first, last;
  };
  struct SimulatedSite {
    std::string name;
    /// `all` has the incomplete rows too, and the others do not.
    std::vector<std::size_t> all, train, test;
  };

  /// Opens the file behind its gate. `job`, `options` and `activity` must outlive this.
  Population(const Shard& shard, const JobDescription& job, const RowSpec& row_spec,
             const NodeOptions& options, Activity& activity);
  ~Population();

  /// The policy that the file is under, if any.
  const std::optional<Policy>& policy() const;
  /// The types of the `ambiguous` columns come from all their cells.
  Survey survey(const std::vector<std::string>& ambiguous);
  /// Reads the file to its end, and splits it. The same options give the same split on every rank. Returns
  /// "", or else a column whose type was guessed wrongly from the first rows, and must be surveyed in full.
  std::string split(const Basis& basis, const SplitOptions& options);
  /// Splits the rows that have been read, anew.
  void assign_shards(const Basis& basis, const SplitOptions& options);

  const std::vector<SimulatedSite>& sites() const { return sites_; }
  const std::vector<std::string>& notes() const { return notes_; }
  std::int64_t value_bytes() const;

  std::shared_ptr<const Source> source(Selection chosen) const;
  /// The segment of the chosen rows, pooled.
  Sums pooled(const Basis& basis, Selection chosen) const;
  /// The sums of a pass over them, as one site of this weight.
  Sums pooled(const Basis& basis, const PassRequest& pass, double weight, Selection chosen) const;
  /// Writes each site's used columns to FOLDER/NAME.csv.
  void write_shards(const Basis& basis, const std::string& folder) const;

 private:
  struct Column {
    Variable variable;
    std::vector<double> values;
    std::vector<std::string> levels;
    /// Its place in the file.
    std::size_t place = 0;
    /// See Table::digits.
    int digits = std::numeric_limits<double>::digits;
  };

  class PartSource;

  void load(Table& table, const std::vector<Variable>& variables);
  /// A group goes where its first row is. Throws InputError if that would move a row that may not.
  void keep_groups_whole(const Basis& basis, const Variable& group, bool may_move,
                         const std::vector<bool>& complete);
  void add_site_column();
  /// Marks the complete rows, and sets `response` to their values in the first column of the responses.
  std::vector<bool> complete_rows(const Basis& basis, std::vector<double>& response) const;
  void split_by_column(const Basis& basis, const std::vector<bool>& complete);
  void split_evenly(const SplitOptions& options, const std::vector<bool>& complete,
                    const std::vector<double>& response, bool has_classes);

  std::string file_;
  const JobDescription& job_;
  RowSpec row_spec_;
  Activity& activity_;
  std::unique_ptr<Gate> gate_;
  /// Those that the formula uses, and then any that the split does.
  std::vector<Column> columns_;
  std::size_t used_ = 0, rows_ = 0;
  std::vector<SimulatedSite> sites_;
  /// As the gate lets them out, and before that.
  std::vector<std::string> notes_;
  std::vector<Note> raw_notes_;
};

}  // namespace fedric
