#pragma once

#include <memory>
#include <string>
#include <vector>

#include "basis/layout.h"

namespace fedric {

/// A number for each term and response, such as the coefficients or a prior.
struct TermMatrix {
  /// A matrix that comes without names has no `terms`, and "" for each of its `responses`.
  std::vector<std::string> terms, responses;
  /// By rows, so the response varies fastest.
  std::vector<double> values;
  /// If it is given as a model's coefficients: that model's layout, which says what the names mean.
  std::shared_ptr<const Layout> origin;

  bool empty() const { return values.empty(); }
  bool has_its_shape() const { return values.size() == terms.size() * responses.size(); }
  /// The matrix with these rows and columns, found by name. What it lacks is zero.
  TermMatrix arranged(std::vector<std::string> new_terms, std::vector<std::string> new_responses) const;
  /// The same for the terms and responses of a layout, by name if it has names and otherwise by place. A
  /// single column stays one. Throws InputError, naming `option`, if anything but an intercept is missing,
  /// or if a name is seen to have another meaning.
  TermMatrix fitted_to(const Layout& layout, std::string_view option) const;
  /// The columns, one after another.
  std::vector<double> by_columns() const;
};

}  // namespace fedric
