#pragma once

#include "jobs/fitting/method.h"

namespace fedric {

struct NewtonOptions {
  /// May be null.
  const Model* start = nullptr;
  /// Goes on until the information too has all its digits, as robust errors need.
  bool thorough = false;
  std::size_t most_rounds = 60;
  /// If set, the iteration is saved here after each round, and resumed if it is of the same job. `on_resume`
  /// then hears how many are done.
  std::string checkpoint_folder;
  std::function<void(std::size_t)> on_resume;
};

/// Fits a generalised model that has its plain state, by Newton's method. It is left unsolved. Throws
/// InputError, naming the terms, if the estimates do not exist or are not reached.
void fit_family(Model& model, const Round& round, const NewtonOptions& options);

}  // namespace fedric
