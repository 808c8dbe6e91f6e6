#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "model/kind/kind.h"
#include "model/statistics/survival_curves.h"
#include "report/html/markup.h"
#include "report/html/page.h"

// The parts of the page, each without its heading. One that has nothing to show is empty.
namespace fedric::html {

/// Past this many terms the page leaves out what takes cubic time.
inline constexpr std::size_t most_terms_decomposed = 1500;

struct Section {
  std::string id, title;
  Html body;
};
/// Those that have a body, each under its heading, after a line of links to them.
Html with_links(std::span<const Section> sections);

Html warning_note(const std::string& sentence);
/// The formula, the method and the key figures.
Html model_overview(const Model& model, const Facts& facts);
Html figure_value(const Figure& figure);

Html coefficients_section(const Model& model, const Facts& facts);
Html fit_section(const Model& model, std::span<const InputRange> ranges);
Html path_section(const Model& model);
Html cross_validation_section(const Model& model);
Html sites_section(const Ledger& ledger);
Html validation_section(const Model& model, const Validation& validation);
Html refits_section(const Model& model, std::span<const SiteRefit> fits, bool is_alone);
/// True if some site has one row, which its bias may then give away.
bool scores_a_single_row(const Validation& validation);
Html curves_section(const SurvivalCurves& found);
Html history_section(const Ledger& ledger);

extern const std::string_view style_sheet;

struct DocumentOptions {
  std::string_view more_style;
  /// False for a page that may give a site's only row away, as a degree of equivalence does.
  bool holds_no_row = true;
};

/// A whole page. `source` ends the clause "Written by fedric".
Html document(const std::string& title, const Html& body, std::string_view source,
              const DocumentOptions& options = {});

}  // namespace fedric::html
