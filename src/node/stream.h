#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "core/tracker.h"
#include "node/accumulator.h"
#include "node/design_row.h"
#include "store/model.h"

namespace fedric {

struct StreamOptions {
  /// The ledger's name for the streamed rows.
  std::string site = "stream";
  Measure measure;
  /// λ of the site, if it is new.
  std::optional<double> weight;
  /// Each row multiplies the weight of all earlier rows by this.
  double decay = 1;
};

/// Continual learning: predicts each row, then learns from it.
///
/// Predictions come from a Tracker. The rows also go into a double-double segment, and that is what reaches
/// the model, so the saved state is as exact as any other. The segment can be applied to a newer copy of the
/// model, so other commands may change the file while a stream runs.
class Stream {
 public:
  /// Throws InputError if the model cannot take these rows.
  Stream(Model model, Table& table, StreamOptions options);

  /// Learns from the next rows that have arrived, and appends a line of CSV for each. False at the end.
  bool step(std::string& output);

  bool has_unsaved() const { return unsaved_rows_ > 0; }
  std::int64_t learned() const { return learned_; }
  /// What the user should know about the rows so far.
  std::vector<std::string> notes() const;
  const Model& base() const { return base_; }
  /// `model` with the unsaved rows in it, solved.
  Model applied_to(Model model);
  /// Carries on from a model that `applied_to` gave, and that is now saved.
  void saved(Model model);

 private:
  double site_weight(const Model& model) const;
  void follow(const Model& model);
  void stage(const Rows& rows, std::size_t row);
  void condense_staged();

  Model base_;
  StreamOptions options_;
  RowReader reader_;
  Accumulator accumulator_;
  std::unique_ptr<Layout> layout_;
  std::unique_ptr<DesignRow> design_;
  std::optional<Tracker> tracker_;
  double weight_ = 1;

  /// Rows waiting to be condensed as one block.
  ColumnBuffer staged_values_, staged_variables_;
  std::vector<double> staged_weights_;
  std::vector<std::uint64_t> staged_hashes_;

  /// Since the last save.
  Contribution unsaved_;
  std::int64_t unsaved_rows_ = 0;
  double unsaved_decay_ = 1, unsaved_effective_rows_ = 0;
  /// Since the start.
  std::int64_t learned_ = 0, passed_over_ = 0;
  std::uint64_t saved_fingerprint_ = 0;
  std::string saved_event_;
};

}  // namespace fedric
