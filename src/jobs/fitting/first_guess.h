#pragma once

#include "model/model.h"

namespace fedric {

/// What the plain state tells of a generalised model, before any round of Newton's.
struct FirstGuess {
  /// Empty if the rows' own responses are the better start.
  WideVector theta;
  /// The intercept of the model with no other term, which is exact without an offset; and that model, if it
  /// has an intercept.
  double null_eta = 0;
  WideVector fallback;
};

/// `start` may be null. Throws InputError for a response that no model of the family can fit.
FirstGuess first_guess(const Model& model, const Model* start);

}  // namespace fedric
