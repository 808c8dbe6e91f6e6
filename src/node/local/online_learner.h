#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "model/ledger/change.h"
#include "node/sources/source.h"

namespace fedric {

struct StreamOptions {
  /// The ledger's name for the streamed rows.
  std::string site = "stream";
  RowSpec row_spec;
  /// λ of the rows; by default that of their site.
  std::optional<double> weight;
  /// Each row multiplies the weight of all earlier rows by this.
  double decay = 1;
  ReadOptions read;
};

/// Continual learning: predicts each row, then learns from it.
///
/// Predictions come from a Tracker. The rows also go into a double-double segment, and that is what reaches
/// the model, so the saved state is as exact as any other. The segment can be applied to a newer copy of the
/// model, so other commands may change the file while a stream runs.
class OnlineLearner {
 public:
  /// Waits for the header. `on_wait` is polled while a pipe is idle, and ends the input by returning false.
  /// Throws InputError if the model cannot take these rows, or if they are under a policy: no rule can check
  /// rows that arrive one by one.
  OnlineLearner(Model model, const Source& source, StreamOptions options, std::function<bool()> on_wait);
  ~OnlineLearner();

  /// Learns from the next rows that have arrived, and appends the prediction of each. False at the end.
  bool step(std::vector<double>& predictions);

  bool has_unsaved() const;
  std::int64_t learned() const;
  /// What the user should know about the rows so far.
  std::vector<Warning> notes() const;
  const Model& base() const;

  /// `model` with the unsaved rows in it, solved.
  Model applied_to(Model model);
  /// Carries on from a model that `applied_to` gave, and that is now saved.
  void saved(Model model);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace fedric
