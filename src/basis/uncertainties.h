#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "support/fields.h"

namespace fedric {

/// The standard uncertainties that are stated for a site's rows. Each is an expression, which may be just a
/// number or a column; an empty one is not stated.
struct Uncertainties {
  /// That of each row's response, independent from row to row; and that of one error which all the rows of
  /// the site have in common, in the units of the response.
  std::string response, shared;
  /// By the name of an input.
  std::map<std::string, std::string> inputs;

  bool empty() const { return *this == Uncertainties(); }
  /// Those that are stated, in the order above, each with the option that states it and that option's value.
  struct Stated {
    std::string expression, option, value;
  };
  std::vector<Stated> stated() const;
  /// The columns of a file that they read.
  std::vector<std::string> columns() const;
  /// These, with those of `usual` for any that are not stated. A shared uncertainty of 0 is left out.
  Uncertainties over(const Uncertainties& usual) const;

  bool operator==(const Uncertainties&) const = default;
};

/// Normalises the spacing of an uncertainty. A text that is no expression is taken for the name of a column.
std::string canonical_uncertainty(std::string_view text);

void visit_fields(Is<Uncertainties> auto& uncertainties, auto&& f) {
  f("response", uncertainties.response);
  f("shared", uncertainties.shared);
  f("inputs", uncertainties.inputs);
}

}  // namespace fedric
