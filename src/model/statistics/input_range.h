#pragma once

#include <span>
#include <string_view>

#include "model/model.h"

namespace fedric {

/// The interval over which to draw the fit along one input.
struct InputRange {
  std::string column;
  double from = 0, to = 1;
};

struct ChosenRange {
  double from = 0, to = 1;
  /// Where it comes from, to follow "the range is".
  std::string_view reason;
  /// `given` is by --range, and `declared` by --calibrated. A `weighted` one is an estimate from weighted
  /// sums.
  enum class Source { given, declared, estimated, weighted, none } source = Source::estimated;
  /// A wider interval, in which some of the model's rows or a sample like them could well lie.
  double outer_from = from, outer_to = to;

  /// −1, 0 or 1 for a value below, within or above the range, which takes in a rounding error at its ends.
  int side_of(double value) const;
};

/// Throws InputError unless each range names a different input that the terms read as a number or a time.
void check_ranges(const Basis& basis, std::span<const InputRange> ranges, std::string_view option = "range");

/// Makes these the model's calibrated ranges of their inputs. Throws InputError as `check_ranges` does.
void declare_ranges(Model& model, const CalibratedRanges& ranges);

/// The range `given` for a variable of the basis, or else its calibrated range, or else the best that the
/// model suggests. A model holds no minimum or maximum, since those are values of single rows.
ChosenRange choose_range(const Model& model, std::size_t variable, std::span<const InputRange> given = {});

/// For a result that states a range as if it were calibrated.
Warning estimated_range_warning(const std::string& input, const ChosenRange& range);

/// A warning for each calibrated range that reaches well past where any of the model's rows can lie, or that
/// misses most of them.
std::vector<std::string> overstated_ranges(const Model& model);

}  // namespace fedric
