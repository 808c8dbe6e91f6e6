#include "node/rows/stated_uncertainties.h"

#include <algorithm>
#include <cmath>

#include "basis/syntax/syntax.h"
#include "node/disclosure/refusal.h"
#include "support/hash.h"

namespace fedric {

void check_uncertainties(const BasisSpec& spec, const RowSpec& row_spec) {
  if (!spec.states_uncertainties) return;
  const Uncertainties& uncertainties = row_spec.uncertainty;
  if (!row_spec.weight_column.empty())
    refuse_openly("the model has stated uncertainties, which set the rows' weights; give no others");
  if (uncertainties.response.empty())
    refuse_openly("the model has stated uncertainties, so these rows need an --uncertainty too");
  for (const std::string& input : spec.uncertain_inputs) {
    if (!uncertainties.inputs.contains(input))
      refuse_openly(
          "the model has an uncertain '{0}', so these rows need --uncertainty-of {0}=EXPR too; it may be 0",
          input);
  }
  if (uncertainties.inputs.size() > spec.uncertain_inputs.size())
    refuse_openly("--uncertainty-of names an input that the model takes to be exact; train it again");
}

StatedUncertainties::StatedUncertainties(const Uncertainties& uncertainties, std::size_t first)
    : stated_(uncertainties.stated()),
      first_(first),
      inputs_(uncertainties.inputs.size()),
      has_response_(!uncertainties.response.empty()),
      has_shared_(!uncertainties.shared.empty()),
      is_signed_(has_shared_ && parse(uncertainties.shared).kind != Syntax::Kind::name) {
  if (has_response_) keys_.push_back(hash_text("uncertainty"));
  if (has_shared_) keys_.push_back(hash_text("shared uncertainty"));
  for (const auto& [input, expression] : uncertainties.inputs)
    keys_.push_back(hash_text("uncertainty of " + input));
}

std::optional<std::string> StatedUncertainties::fault(const Batch& batch, std::size_t row) const {
  // Beyond these, a weight or its products would leave the range of doubles.
  constexpr double smallest = 1e-100, largest = 1e100;
  for (std::size_t k = 0; k < size(); ++k) {
    const double value = columns(batch)[k][row];
    const bool is_response = has_response_ && k == 0, is_shared = !is_response && k + inputs_ < size();
    const std::string_view cause = std::isnan(value)              ? "missing"
                                   : !(std::abs(value) < largest) ? "infinite or does not exist here"
                                   : value < 0 && !(is_shared && is_signed_) ? "negative"
                                   : is_response && value < smallest         ? "zero"
                                                                             : "";
    if (!cause.empty())
      return fmt::format("the uncertainty from --{} '{}' is {}; it must be a number {}", stated_[k].option,
                         stated_[k].value, cause, is_response ? "above 0" : "of 0 or more");
  }
  return std::nullopt;
}

double StatedUncertainties::weight(const Batch& batch, std::size_t row) const {
  const double uncertainty = has_response_ ? columns(batch)[0][row] : 1;
  return 1 / (uncertainty * uncertainty);
}

void StatedUncertainties::select(Batch& batch, std::span<const std::size_t> kept, Rows& rows) const {
  for (std::size_t k = first_; k < first_ + size(); ++k) {
    for (std::size_t r = 0; r < kept.size(); ++r) batch.values[k][r] = batch.values[k][kept[r]];
  }
  if (has_shared_) rows.shared = columns(batch)[has_response_ ? 1 : 0];
  rows.input_uncertainties = columns(batch).last(inputs_);
}

}  // namespace fedric
