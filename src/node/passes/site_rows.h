#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kinds/rows/design_row.h"
#include "model/statistics/scales.h"
#include "node/answers.h"
#include "node/options.h"
#include "node/passes/column_sums.h"
#include "node/passes/scan.h"
#include "node/readers/column_index.h"
#include "node/rows/simulator_runs.h"

namespace fedric {

class Spool;

/// One site's rows, as passes see them. It is the only code that opens a site's source in a job.
class SiteRows final : public SiteData {
 public:
  /// `options` and `activity` must outlive this.
  SiteRows(const Shard& shard, const NodeOptions& options, Activity& activity);

  const std::string& name() const override { return shard_.name; }
  const Shard& shard() const { return shard_; }
  const Source& source() const { return *shard_.source; }
  Activity& activity() const override { return activity_; }
  std::size_t threads() const { return options_.threads; }
  Precision precision() const override { return options_.precision; }
  /// Null unless the shard is a model.
  const Model* model_shard();

  /// For a site under the rules: reads with these options, lets no formula steer the search for the header,
  /// and quotes no cell.
  void guard(ReadOptions read);
  bool is_guarded() const override { return guarded_; }
  /// The table, from its start. A pipe gives it once.
  std::unique_ptr<Table> open(const std::vector<std::string>& expected);

  /// Throws InputError if a `needed` column is missing. Reports the others only if `all_columns`. The types
  /// of the `ambiguous` columns come from all their cells, and the others' from the start of the shard.
  Survey survey(const std::vector<std::string>& needed, bool all_columns,
                const std::vector<std::string>& ambiguous);
  /// Whether `error` is about a word in a column that could be categorical, and that is text by all its cells
  /// though the survey did not call it so.
  bool turns_out_text(const InputError& error);
  /// Warnings about the levels of `rows`. A column is typed by its first rows, so with `may_refuse` this
  /// throws InputError if one typed as text is mostly numbers.
  std::vector<Note> check_levels(const Sums& rows, bool may_refuse) const;

  /// Sets how the rows become terms and responses, for all that follows. Returns whether that is new.
  bool use_basis(const Basis& basis, RowSpec row_spec);
  const Basis& basis() const override { return *basis_; }
  const RowSpec& row_spec() const override { return row_spec_; }

  /// After the survey: the columns that these row options read at this site.
  std::vector<std::string> columns_of(const RowSpec& row_spec) const;
  bool has_column(const std::string& name) const { return columns_->find(name).has_value(); }
  std::vector<std::string> expand_matrices(std::span<const std::string> names) const {
    return columns_->expand_matrices(names);
  }
  bool weighted_by_expression() const;
  /// The same shard, with another basis and other row options.
  std::unique_ptr<SiteRows> with_basis(const Basis& basis, RowSpec row_spec) const;
  /// Whether a condition selects among the rows, or in a plan among those of the population.
  bool selects_rows() const { return row_spec_.where != (checks_population ? "" : population.condition()); }
  /// The rows that it leaves out, in `basis`.
  std::unique_ptr<SiteRows> left_out(const Basis& basis) const;

  bool can_scan() override {
    return (!is_pipe_ || keeps_values) && model_shard() == nullptr && source().covariance() == nullptr;
  }
  /// Whether the job has many rounds, so that text should be parsed only once.
  bool keeps_values = false;
  /// For differential privacy: a bad cell counts as missing, so that no row can stop the job.
  bool lenient = false;
  /// Under pooled rules, a site may have no row in an analysis.
  bool may_be_empty = false;
  /// See ReadContext::caps_levels.
  bool caps_levels = false;
  /// Off for a job with sandwich errors, which hold whatever the weights mean.
  bool warns_of_fractional_weights = true;
  /// Whether the segment of weighted rows comes with InputSums. Beside the weighted sums, those could single
  /// out the rows whose weights are unusual.
  bool sums_inputs = true;
  /// The number of folds that get a segment each, beside that of all the rows.
  std::size_t folds = 0;
  /// That of a plan. The rows outside it are in no sum, and so count as left out only if a policy says so.
  Eligibility population;
  bool checks_population = false;

  /// What the gate has let through, for a pass that goes column by column.
  std::optional<ColumnSums> column_sums;

  Sums scan(const PassRequest& pass, const AccumulatorMaker& make_accumulator) override;
  /// The same, with the reader's notes.
  Progress scan_noting(const PassRequest& pass, const AccumulatorMaker& make_accumulator) {
    return run_scan(pass, basis(), make_accumulator);
  }
  std::optional<Sums> sum_of_shards(const PassRequest& pass) override;
  std::vector<SimulatorRun> simulate(std::span<const std::vector<double>> points) override;
  const SiteSimulator& simulator() const { return shard_.simulator; }
  /// It is kept until `drop_held`.
  std::shared_ptr<const Sums> segment() override;
  /// Takes a segment that was summed elsewhere as the site's own.
  void hold(std::shared_ptr<const Sums> segment);
  /// The same in another basis, with no checkpoint, and with no shared error eliminated.
  Sums segment_in(const Basis& basis, Precision precision = Precision::extended);
  /// The size of what `drop_held` frees: a model used as a shard, and a segment that can be read again.
  std::size_t held_bytes() const;
  void drop_held();

  /// Visit the rows in order, on this thread: a batch at a time, or each written out in a layout, with its
  /// weight. The first returns the rows that were dropped, and passes `file` on to its RowReader.
  std::int64_t for_each_batch(const Basis& basis,
                              const std::function<void(const RowReader&, const Rows&)>& visit,
                              RowReader::Purpose purpose = RowReader::Purpose::learn,
                              FileColumns* file = nullptr);
  std::int64_t for_each_batch(const std::function<void(const RowContext&, const Rows&)>& visit) override {
    return for_each_batch(basis(), visit);
  }
  void for_each_row(const Layout& layout, const std::function<void(const DesignRow&, double)>& visit);

  // By-products of `segment`.
  const std::vector<Note>& notes() const { return notes_; }
  /// See RowReader::grouping.
  std::uint64_t grouping() const { return grouping_; }
  const ColumnScales& scales();
  /// Whether a numeric column lies from 0 to 1, or is not known not to.
  bool fits_boolean(const std::string& column) const;

 private:
  std::unique_ptr<Table> open_rows(const Basis& basis, RowReader::Purpose purpose);
  Progress run_scan(const PassRequest& pass, const Basis& basis, const AccumulatorMaker& make_accumulator);
  Progress scan_gram(const PassRequest& pass, const Basis& basis, Precision precision,
                     std::size_t in_folds = 0);
  Sums read_segment();
  void note_values(std::int64_t rows, std::span<const Extremes> extremes, std::vector<Note>& notes) const;

  Shard shard_;
  const NodeOptions& options_;
  Activity& activity_;
  bool guarded_ = false, is_left_out_ = false;
  std::optional<std::shared_ptr<const Model>> model_shard_;
  /// A pipe cannot be opened twice, so its table waits here between the survey and the first pass.
  bool is_pipe_ = false;
  std::unique_ptr<Table> waiting_;
  std::shared_ptr<const Spool> spool_;
  std::shared_ptr<const readers::ColumnIndex> columns_ = readers::ColumnIndex::of({});
  /// For each of those, the type that the survey told, if it told one.
  std::vector<std::optional<ColumnKind>> surveyed_types_;
  /// The columns that the file itself calls categories, by their folded names, each with any `level_order`.
  std::map<std::string, std::vector<std::string>> declared_levels_;

  std::optional<Basis> basis_;
  RowSpec row_spec_;
  std::shared_ptr<const Sums> segment_;
  std::optional<SimulatorRuns> simulator_runs_;
  std::vector<Note> notes_;
  /// For each variable of the basis, once the rows have been read.
  std::vector<bool> fits_boolean_;
  std::uint64_t grouping_ = 0;
  std::optional<ColumnScales> scales_;
};

}  // namespace fedric
