// Forest plots of a model's terms, with a line for each site.

#include "model/statistics/inference.h"
#include "report/html/forest.h"
#include "report/html/sections.h"

namespace fedric::html {
namespace {

/// The plots of further terms start folded, and past the second number there are none.
constexpr std::size_t open_terms = 1, most_terms_by_site = 40;

Html term_by_site(const Model& model, std::span<const SiteRefit> fits, std::size_t k, bool is_alone) {
  const std::string ratio = model.kind().facts(model).ratio, name = ratio.empty() ? "Estimate" : ratio;
  const double quantile = valid_intervals(model).value_or(Intervals{.quantile = no_value}).quantile;
  const ResponseEstimate& whole = model.estimates.responses.front();
  std::vector<Forest::Estimate> estimates;
  for (const SiteRefit& fit : fits) estimates.push_back({fit.coef[k], quantile * fit.error[k]});
  estimates.push_back({whole.coef[k], quantile * whole.deviation[k]});
  const Forest forest(name, estimates, !ratio.empty());
  Grid table({{text(is_alone ? "Site" : "Without")},
              {text(name), "number"},
              {text("95% interval"), "number ends"},
              {forest.heading(), "strip"}});
  for (std::size_t s = 0; s < estimates.size(); ++s)
    table.add_row({s < fits.size() ? text(fits[s].site) : markup("<b>{}</b>", "The model"),
                   forest.value(estimates[s]), forest.interval(estimates[s]),
                   forest.strip(estimates[s], whole.coef[k])});
  return table.finish();
}

}  // namespace

Html refits_section(const Model& model, std::span<const SiteRefit> fits, bool is_alone) {
  if (fits.empty()) return {};
  Html section =
      markup("<h3>{}</h3>", is_alone ? "Estimates at each site alone" : "Estimates without each site") +
      note(text(std::string("The dashed line is the model's own estimate. A site has none where its fit "
                            "failed, or where it lacks a level.") +
                (is_alone ? " I² is the share of the spread between the sites that is beyond chance, and p "
                            "is Cochran's test of it."
                          : "")));
  const std::vector<std::string>& terms = model.estimates.terms;
  const std::size_t first = model.basis.has_intercept() ? 1 : 0;
  for (std::size_t k = first; k < std::min(terms.size(), first + most_terms_by_site); ++k) {
    const Heterogeneity test(fits, k);
    const Html spread =
        is_alone && test.df > 0 ? markup("I² {:.0f}%, p {}", 100 * test.i_squared, p_value(test.p)) : Html();
    section += markup("<details{}><summary>{} <small>{}</small></summary>{}</details>\n",
                      k < first + open_terms ? " open" : "", terms[k], spread,
                      term_by_site(model, fits, k, is_alone));
  }
  return section;
}

}  // namespace fedric::html
