#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "node/activity.h"
#include "node/rows.h"

namespace fedric {

struct SplitOptions {
  enum class Method { random, order, dirichlet };

  /// A site for each value of this column; or, if it is empty, `sites` of them by `method`.
  std::string by;
  std::size_t sites = 0;
  Method method = Method::random;
  /// Each tenth of the first response's range of ranks is shared among the sites by a Dirichlet(α) draw.
  double alpha = 0.5;
  std::uint64_t seed = 1;
  /// The share of each site's rows to hold out. A site always keeps one row to train on.
  double holdout = 0.2;
};

/// The used columns of one file, in memory, split into the sites of a simulated federation.
class Population {
 public:
  enum class Part { all, train, test };
  struct SiteRows {
    std::string name;
    /// `all` has the incomplete rows too, and the others do not.
    std::vector<std::size_t> all, train, test;
  };

  /// Reads `table` to its end. The same options give the same split on every rank.
  Population(Table& table, std::string file, const Basis& basis, const Measure& measure,
             const SplitOptions& options, Activity& activity);

  const std::vector<SiteRows>& sites() const { return sites_; }
  const std::vector<std::string>& notes() const { return notes_; }
  std::int64_t value_bytes() const;

  /// Part of the sites [first, last).
  std::unique_ptr<Table> table(Part part, std::size_t first, std::size_t last) const;
  /// Writes each site's used columns to FOLDER/NAME.csv.
  void write_shards(const std::string& folder) const;

 private:
  struct Column {
    Variable variable;
    std::vector<double> values;
    std::vector<std::string> levels;
    /// Its place in the file.
    std::size_t place = 0;
  };

  void load(Table& table, const std::vector<Variable>& variables, Activity& activity);
  std::vector<bool> complete_rows(const Measure& measure) const;
  void split_by_column(const Basis& basis, const std::vector<bool>& complete);
  void split_evenly(const Basis& basis, const SplitOptions& options, const std::vector<bool>& complete);

  std::string file_;
  /// Those that the formula uses, and then any that the split does.
  std::vector<Column> columns_;
  std::size_t used_ = 0, rows_ = 0;
  std::vector<SiteRows> sites_;
  std::vector<std::string> notes_;
};

}  // namespace fedric
