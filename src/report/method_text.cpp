#include "report/method_text.h"

#include <fmt/format.h>

#include <cmath>
#include <vector>

#include "model/statistics/inference.h"
#include "report/text_table.h"
#include "support/text.h"

namespace fedric {

std::string family_description(const Model& model) {
  if (!model.is_generalised()) return "";
  std::string text = fmt::format("{}, with the {} link", model.family().name(), model.family().link_name());
  if (const auto classes = model.basis.classes())
    text += fmt::format("; the probability that {} is {}", model.responses().front(),
                        model.layout().levels(*classes).back().second);
  return text;
}

std::string errors_description(const Model& model) {
  if (!model.robust || model.privacy) return "";
  if (model.robust->clusters == 0) return "sandwich, " + model.robust->type;
  return fmt::format("sandwich, {}, clustered by {} ({} clusters)", model.robust->type,
                     model.basis.spec().cluster, model.robust->clusters);
}

std::vector<std::string> guarantee_sentences(const Model& model) {
  const Privacy& privacy = model.privacy.value();
  const PublicBounds& bounds = model.basis.spec().bounds.value();
  std::vector<std::string> shares, given;
  for (const auto& [noise, sites] : privacy.releases)
    shares.push_back(sites == 1 ? "the one site"
                                : fmt::format("at least {} of the {} sites", noise.honest_sites, sites));
  for (const auto& [column, range] : bounds.ranges)
    given.push_back(
        fmt::format("{} from {} to {}", column == "." ? "each other column" : column, range.from, range.to));
  for (const auto& [column, levels] : bounds.levels) given.push_back(column + " among " + join(levels));
  if (bounds.row_norm > 0) given.push_back(fmt::format("terms of norm up to {}", bounds.row_norm));
  return {
      fmt::format("This model is differentially private, with ε = {} and δ = {}. Adding or removing any one "
                  "row multiplies the chance "
                  "of any result by at most {}, plus δ. That assumes:",
                  privacy.epsilon(), privacy.delta(),
                  privacy.epsilon() < 20 ? rounded(std::exp(privacy.epsilon()), 3) : "e^ε"),
      "Each person is one row, at one site. A person with more rows is less protected.",
      fmt::format("The noise is kept secret by {}.",
                  join(shares, ", and by ") + (shares.size() > 1 ? ", job by job" : "")),
      fmt::format(
          "The formula, the layout of the files and these bounds were not chosen by looking at the rows: {}.",
          given.empty() ? "none" : join(given, "; ")),
      "Any other job on the same rows reveals more, on top of this."};
}

std::string rows_text(const Model& model) {
  return (model.privacy ? "about " : "") + counted(static_cast<std::size_t>(model.ledger.rows()), "row");
}

std::string_view ratio_name(const Model& model) {
  const Family family = model.family();
  if (family.link() != Family::Link::log) return family.link() == Family::Link::logit ? "Odds ratio" : "";
  return family.kind() == Family::Kind::poisson    ? "Rate ratio"
         : family.kind() == Family::Kind::binomial ? "Risk ratio"
                                                   : "Ratio of means";
}

std::string ratios_part(const Model& model, double level) {
  const ResponseEstimate& response = model.estimates.responses.front();
  const std::size_t first = model.basis.has_intercept() ? 1 : 0;
  if (ratio_name(model).empty() || response.coef.size() == first) return "";
  const auto [lower, upper] = interval_ends(model, response, level);
  std::vector<std::vector<std::string>> rows{{"", std::string(ratio_name(model)),
                                              rounded(50 * (1 - level)) + " %",
                                              rounded(50 * (1 + level)) + " %"}};
  for (std::size_t k = first; k < response.coef.size(); ++k)
    rows.push_back({model.estimates.terms[k], rounded(std::exp(response.coef[k]), 4),
                    rounded(std::exp(lower[k]), 4), rounded(std::exp(upper[k]), 4)});
  return text_table(rows) + '\n';
}

std::string iteration_part(const Model& model) {
  const Iteration& fit = model.iteration.value();
  const Likelihood likely = likelihood(model, 0);
  const double sd = model.estimates.responses.front().residual_sd, df = residual_df(model);
  std::string text;
  if (model.is_generalised()) {
    text = model.family().estimates_dispersion()
               ? fmt::format("Dispersion: {}, from the Pearson residuals\n", rounded(sd * sd))
               : "Dispersion: taken to be 1\n";
    text += fmt::format(
        "Null deviance:     {} on {} degrees of freedom\nResidual deviance: {} on {} degrees of freedom\n",
        rounded(fit.null_deviance, 7),
        rounded(df + model.estimates.df - (model.basis.has_intercept() ? 1 : 0), 12),
        rounded(fit.deviance, 7), rounded(df, 7));
  } else {
    const double ratio = fit.variance_ratio;
    text = text_table({{"Random effects", "Std. Dev.", "Groups"},
                       {model.basis.variables()[model.basis.group().value()].name,
                        rounded(random_deviation(model), 7), rounded(fit.groups, 12)},
                       {"Residual", rounded(sd, 7)}});
    text +=
        fmt::format("Share of the variance between groups: {}\n{}: {}\n", rounded(ratio / (1 + ratio), 4),
                    fit.ml ? "Deviance, by maximum likelihood" : "REML criterion", rounded(fit.deviance, 10));
    text += "The z tests are for many groups; with few, they overstate what varies only between groups.\n";
  }
  if (std::isfinite(likely.log))
    text += fmt::format("Log-likelihood: {},  AIC: {}\n", rounded(likely.log, 7), rounded(likely.aic, 7));
  return text + fmt::format("Rounds: {}\n", 1 + model.later_rounds);
}

}  // namespace fedric
