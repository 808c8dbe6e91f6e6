#pragma once

#include <any>

#include "model/kind/pass.h"
#include "support/activity.h"

// A site's rows as a pass sees them. The node layer implements these interfaces, and nothing else reads a
// row.
namespace fedric {

/// A batch of evaluated rows.
struct Rows {
  std::size_t count = 0;
  /// The columns of the formula's blocks, then the responses.
  Columns values;
  /// A column for each variable. A categorical one holds indices into RowContext::levels.
  Columns variables;
  /// Null if every weight is 1.
  const double* weights = nullptr;
  const std::uint64_t* hashes = nullptr;
  /// Under differential privacy, whether each row was clipped to the public bounds.
  const char* clipped = nullptr;
  /// If the rows state the uncertainty of the response, `weights` has one over its square. These are the
  /// other Uncertainties: the shared one, or null; and those of the inputs, in order of their names.
  const double* shared = nullptr;
  Columns input_uncertainties;
};

/// What the reader of a batch knows besides its values.
class RowContext {
 public:
  struct LevelName {
    std::string key, label;
  };
  virtual ~RowContext() = default;

  virtual const std::vector<LevelName>& levels(std::size_t variable) const = 0;
  virtual Location locate(std::size_t row) const = 0;
  /// True if the variable is the site's name, and not a column of the file.
  virtual bool is_site(std::size_t variable) const = 0;
};

/// One thread's running sums over the rows of one reader.
class Accumulator {
 public:
  virtual ~Accumulator() = default;

  virtual void add(const Rows& rows) = 0;
  /// Adds the sums so far to `total`, and starts again. The scan itself counts and fingerprints the rows.
  virtual void drain_into(Sums& total) = 0;
  /// True if it holds rows that are not multiplied yet. The scan then drains it after each batch, so that the
  /// threads share one segment.
  virtual bool holds_rows() const { return false; }
};

/// The reader outlives the accumulator.
using AccumulatorMaker = std::function<std::unique_ptr<Accumulator>(const RowContext& reader)>;

/// What one run of a site's simulator gives: a value for each row in order, or else why there are none.
struct SimulatorRun {
  std::vector<double> values;
  std::optional<Fault> fault;
};

class SiteData {
 public:
  virtual ~SiteData() = default;

  virtual const std::string& name() const = 0;
  virtual const Basis& basis() const = 0;
  virtual const RowSpec& row_spec() const = 0;
  virtual Precision precision() const = 0;
  virtual Activity& activity() const = 0;
  /// True if the site is under the disclosure rules.
  virtual bool is_guarded() const = 0;
  /// False if the rows cannot be read again one by one: those of a model, a pipe, or a full covariance.
  virtual bool can_scan() = 0;

  /// The Gram matrix of the rows at site weight 1, or the state of a model that is used as a shard.
  virtual std::shared_ptr<const Sums> segment() = 0;
  /// Runs an accumulator on each of the rank's threads. The scan keeps a checkpoint unless `pass` is empty.
  virtual Sums scan(const PassRequest& pass, const AccumulatorMaker& make_accumulator) = 0;
  /// For a site of several shards, which no scan here can read: runs a pass at each, and adds up their sums.
  virtual std::optional<Sums> sum_of_shards(const PassRequest& pass) = 0;
  /// Runs the site's own simulator on all its rows, once for each list of values of the parameters.
  virtual std::vector<SimulatorRun> simulate(std::span<const std::vector<double>> points) = 0;
  /// Visits the rows in order, on this thread. Returns the number of rows that were dropped.
  virtual std::int64_t for_each_batch(const std::function<void(const RowContext&, const Rows&)>& visit) = 0;

  /// What a pass has made of the rows, and will need again in the next round. A new basis clears it.
  std::any kept;

  /// The fewest rows behind an unmasked figure, and behind a masked sum. The gate raises both under the
  /// rules.
  std::int64_t least_group = 5, least_cluster = 1;
  /// The least that `least_group` is under the rules.
  static constexpr double least_guarded_group = 10;
};

[[noreturn]] inline void refuse_changed_shard() { refuse("its shard changed while it was being read"); }
[[noreturn]] inline void fail_misfit_model() { fail("rank 0 sent a model that does not fit its formula"); }

}  // namespace fedric
