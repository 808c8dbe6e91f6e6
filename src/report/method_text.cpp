#include "report/method_text.h"

#include <fmt/format.h>

#include <cmath>
#include <vector>

#include "support/text.h"

namespace fedric {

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
                  "row multiplies the chance of any result by at most {}, plus δ. That assumes:",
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

}  // namespace fedric
