#include "model/term_matrix.h"

#include <algorithm>

#include "basis/column_identity.h"
#include "core/gram/named_segment.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A level's coefficient is its difference from the reference level, or from the intercept.
void check_references(const TermMatrix& matrix, const Layout& layout, std::string_view option) {
  const std::vector<std::string>& references = layout.left_out();
  const std::vector<std::size_t> places =
      column_places(references, matrix.origin ? matrix.origin->left_out() : matrix.terms);
  for (std::size_t k = 0; k < references.size(); ++k) {
    if ((places[k] == Segment::absent) == (matrix.origin != nullptr))
      refuse(
          "this model's levels are set against {}, but those of {} are not. Give both the same reference "
          "level, or a term for each level, as in y ~ 0 + g + x",
          references[k], option);
  }
  const auto has_levels = [](const Block& block) {
    return !block.categoricals.empty() && !block.is_response;
  };
  if (!layout.is_intercept(0) && !layout.basis().follow_up() &&
      std::ranges::count(matrix.terms, "(Intercept)") > 0 &&
      std::ranges::any_of(layout.basis().blocks(), has_levels))
    refuse("{} has an intercept and this model has none, so the terms of their levels differ in meaning",
           option);
}

/// Terms of one name may differ in their seed, their knots or their network.
void check_same_terms(const Layout& origin, const Layout& layout, std::string_view option) {
  if (origin.basis().has_parameters() || layout.basis().has_parameters()) return;
  const std::vector<std::uint64_t> theirs = column_identities(origin), own = column_identities(layout);
  const std::vector<std::size_t> places = column_places(layout.terms(), origin.terms());
  for (std::size_t k = 0; k < places.size(); ++k) {
    if (places[k] != Segment::absent &&
        theirs[origin.model_columns()[places[k]]] != own[layout.model_columns()[k]])
      refuse("the model of {} works out its term {} in another way: its formula is {}", option,
             layout.terms()[k], origin.basis().spec().formula);
  }
}

}  // namespace

TermMatrix TermMatrix::arranged(std::vector<std::string> new_terms,
                                std::vector<std::string> new_responses) const {
  const std::vector<std::size_t> rows = column_places(new_terms, terms),
                                 columns = column_places(new_responses, responses);
  TermMatrix result{std::move(new_terms), std::move(new_responses)};
  for (const std::size_t row : rows) {
    for (const std::size_t column : columns)
      result.values.push_back(
          row == Segment::absent || column == Segment::absent ? 0 : values[row * responses.size() + column]);
  }
  return result;
}

TermMatrix TermMatrix::fitted_to(const Layout& layout, std::string_view option) const {
  TermMatrix named = *this;
  const std::vector<std::string>& wanted = layout.terms();
  const std::size_t rows = values.size() / responses.size(), skipped = layout.is_intercept(0) ? 1 : 0;
  const bool is_single = responses.size() == 1;
  if (!is_single && layout.basis().has_link()) refuse("with --family, {} takes only one column", option);
  if (terms.empty()) {
    if ((rows != wanted.size() && rows + skipped != wanted.size()) ||
        (!is_single && responses.size() != layout.responses().size()))
      refuse("{} has {} of {}, but needs a row for each of the model's {} and a column for each of its {}",
             option, counted(rows, "row"), counted(responses.size(), "value"), counted(wanted.size(), "term"),
             counted(layout.responses().size(), "response"));
    named.terms.assign(wanted.end() - static_cast<std::ptrdiff_t>(rows), wanted.end());
    if (!is_single) named.responses = layout.responses();
  }
  const auto demand_all = [&](std::span<const std::string> names, const std::vector<std::string>& given,
                              std::string_view what) {
    const std::vector<std::size_t> places = column_places(names, given);
    if (const auto missing = std::ranges::find(places, Segment::absent); missing != places.end())
      refuse("{} has no {} {}; it has {}", option, what, names[missing - places.begin()],
             first_few(given, 8));
  };
  demand_all(std::span(wanted).subspan(skipped), named.terms, "row for the term");
  check_references(*this, layout, option);
  if (origin) check_same_terms(*origin, layout, option);
  if (!is_single) demand_all(layout.responses(), named.responses, "column for the response");
  return named.arranged(wanted, is_single ? responses : layout.responses());
}

std::vector<double> TermMatrix::by_columns() const {
  std::vector<double> list;
  for (std::size_t column = 0; column < responses.size(); ++column) {
    for (std::size_t at = column; at < values.size(); at += responses.size()) list.push_back(values[at]);
  }
  return list;
}

}  // namespace fedric
