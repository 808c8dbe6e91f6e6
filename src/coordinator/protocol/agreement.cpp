#include "coordinator/protocol/agreement.h"

#include <algorithm>
#include <map>
#include <set>

#include "basis/derivation.h"
#include "kinds/table.h"
#include "node/readers/column_index.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The sites' surveys, with their columns ready to be looked up by name.
class SurveyIndex {
 public:
  explicit SurveyIndex(std::span<const SiteSurvey> sites) : sites_(sites) {
    for (const SiteSurvey& site : sites) {
      if (site.survey.columns.size() != site.survey.kinds.size())
        fail("site {} sent a damaged survey", site.site);
      indexes_.push_back(readers::ColumnIndex::of(site.survey.columns));
      if (distinct_.empty() || indexes_.back() != indexes_[distinct_.back()] ||
          site.survey.kinds != sites[distinct_.back()].survey.kinds)
        distinct_.push_back(indexes_.size() - 1);
    }
  }

  std::optional<std::size_t> find(std::size_t site, const std::string& column) const {
    return indexes_[site]->find(column);
  }

  /// All the sites, but for any that has the same columns and types as the one before.
  const std::vector<std::size_t>& distinct() const { return distinct_; }

  /// The width of the matrix that the name stands for, or 0. Throws InputError unless it is so at every site.
  std::size_t matrix_width(const std::string& name) const {
    const std::size_t width = indexes_.front()->matrix_width(name);
    for (const std::size_t k : distinct_) {
      const std::size_t own = indexes_[k]->matrix_width(name);
      if (own == width) continue;
      refuse_about({.column = name, .site = sites_[k].site}, "'{}' has {} at site {}, but {} at site {}",
                   name, counted(std::max<std::size_t>(own, 1), "column"), sites_[k].site,
                   std::max<std::size_t>(width, 1), sites_.front().site);
    }
    return width;
  }

  std::vector<std::string> expand_matrices(std::size_t site, std::span<const std::string> names) const {
    return indexes_[site]->expand_matrices(names);
  }

  /// Maps each type that the column has at any site to the first such site.
  std::map<ColumnKind, std::string> kinds(const std::string& column) const {
    std::map<ColumnKind, std::string> found;
    for (const std::size_t k : distinct_) {
      if (const auto at = find(k, column)) found.try_emplace(sites_[k].survey.kinds[*at], sites_[k].site);
    }
    return found;
  }

 private:
  std::span<const SiteSurvey> sites_;
  std::vector<std::shared_ptr<const readers::ColumnIndex>> indexes_;
  std::vector<std::size_t> distinct_;
};

[[noreturn]] void refuse_kinds(const std::string& column, const std::string& numeric_site,
                               const std::string& where_text) {
  refuse_about({.column = column},
               "column '{0}' is numeric at site {1} but text {2}. If it is categorical, write C(`{0}`) in "
               "the formula; if the text marks missing values, pass it to --na",
               column, numeric_site, where_text);
}

/// The columns that '.' stands for, in the first site's order, and spelled as in the formula.
std::vector<std::string> dot_columns(const FormulaNeeds& needs, std::span<const SiteSurvey> sites,
                                     const SurveyIndex& index) {
  std::vector<std::vector<std::string>> names(sites.size());
  for (const std::size_t k : index.distinct()) {
    std::vector<std::string> columns = sites[k].survey.columns;
    for (const std::string& named : needs.columns) {
      if (const auto at = index.find(k, named)) columns[*at] = named;
    }
    for (const std::string& outside : index.expand_matrices(k, needs.outside_dot)) {
      if (const auto at = index.find(k, outside)) columns[*at].clear();
    }
    std::erase(columns, "");
    names[k] = std::move(columns);
  }
  for (const std::size_t k : std::span(index.distinct()).subspan(1)) {
    for (const auto& [having, lacking] : {std::pair<std::size_t, std::size_t>(0, k), {k, 0}}) {
      std::set<std::size_t> matched;
      for (const std::string& column : names[having]) {
        const auto at = index.find(lacking, column);
        if (at && matched.insert(*at).second) continue;
        refuse(
            "site {2} has no column '{0}', but site {1} has, so '.' would not mean the same at both. Name "
            "the columns, or leave this one out with '. - `{0}`'",
            column, sites[having].site, sites[lacking].site);
      }
    }
  }
  return names.front();
}

std::vector<std::string> bare_columns(const BasisSpec& spec) {
  std::vector<std::string> columns = spec.dot;
  std::set<std::string> listed(columns.begin(), columns.end());
  for (const std::string& column : with_matrix_columns(needs_of(spec).bare, spec.matrices)) {
    if (listed.insert(column).second) columns.push_back(column);
  }
  return columns;
}

void settle_columns(BasisSpec& spec, std::span<const SiteSurvey> sites,
                    std::span<const std::string> auxiliary, bool all_sites) {
  FormulaNeeds needs = needs_of(spec);
  const SurveyIndex index(sites);
  for (const std::string& column : std::set(auxiliary.begin(), auxiliary.end())) {
    if (column.empty()) continue;
    const std::optional<Derivation> expression =
        index.kinds(column).empty() ? Derivation::weight(column) : std::nullopt;
    std::ranges::copy(expression ? underlying_names(expression->inputs()) : std::vector{column},
                      std::back_inserter(needs.outside_dot));
  }
  for (const std::string& name : needs.columns) {
    if (const std::size_t width = index.matrix_width(name); width > 0) spec.matrices[name] = width;
  }
  needs.columns = with_matrix_columns(needs.columns, spec.matrices);
  if (needs.has_dot) spec.dot = dot_columns(needs, sites, index);
  for (const std::string& column : needs.removed) {
    const auto is_model = [](const SiteSurvey& site) { return site.survey.model_shard.has_value(); };
    if (!all_sites || !index.kinds(column).empty() || !index.kinds(matrix_column(column, 0)).empty() ||
        std::ranges::any_of(sites, is_model))
      continue;
    refuse("the formula takes out '{}', but no site has that column{}", column,
           suggestion(column, sites.front().survey.columns));
  }
  for (const std::string& column : bare_columns(spec)) {
    std::map<ColumnKind, std::string> kinds = index.kinds(column);
    if (kinds.contains(ColumnKind::time)) {
      refuse(
          "site {1}: column '{0}' holds dates or times. Write days(`{0}`), hours(`{0}`) or C(`{0}`) for it, "
          "or leave it out",
          column, kinds[ColumnKind::time]);
    }
    // A column of only F may mean FALSE or female. It is text unless another site has booleans there.
    if (kinds.contains(ColumnKind::letter) && !kinds.contains(ColumnKind::boolean))
      kinds.try_emplace(ColumnKind::text, kinds[ColumnKind::letter]);
    if (!kinds.contains(ColumnKind::text)) continue;
    if (kinds.contains(ColumnKind::number))
      refuse_kinds(column, kinds[ColumnKind::number], "at site " + kinds[ColumnKind::text]);
    spec.text_columns.push_back(column);
  }
}

}  // namespace

void check_ranks_agree(std::span<const Hello> hellos) {
  const Hello& first = hellos.front();
  for (std::size_t rank = 1; rank < hellos.size(); ++rank) {
    const Hello& other = hellos[rank];
    const auto value = [](const Hello& hello, const std::string& name) {
      const auto found = hello.settings.find(name);
      return found == hello.settings.end() ? std::string("none") : "'" + found->second + "'";
    };
    for (const Hello* side : {&first, &other}) {
      for (const auto& [name, ignored] : side->settings) {
        if (value(first, name) == value(other, name)) continue;
        refuse(
            "the ranks disagree on {}: rank 0 has {}, but rank {} on {} has {}. If they are separate jobs, "
            "pass --alone",
            name, value(first, name), rank, other.host, value(other, name));
      }
    }
    for (const auto& [file, hash] : other.networks) {
      if (const auto own = first.networks.find(file); own == first.networks.end() || own->second == hash)
        continue;
      refuse("the ranks disagree on the basis: the network {} of rank {} on {} differs from that of rank 0",
             file, rank, other.host);
    }
  }
}

void agree_on_columns(BasisSpec& spec, std::span<const SiteSurvey> sites,
                      std::span<const std::string> auxiliary) {
  settle_columns(spec, sites, auxiliary, true);
}

void guess_columns(BasisSpec& spec, std::span<const SiteSurvey> sites,
                   std::span<const std::string> auxiliary) {
  settle_columns(spec, sites, auxiliary, false);
}

void check_kinds(const BasisSpec& spec, std::span<const SiteSurvey> sites) {
  const SurveyIndex index(sites);
  for (const std::string& column : spec.text_columns) {
    std::map<ColumnKind, std::string> kinds = index.kinds(column);
    if (kinds.contains(ColumnKind::number)) refuse_kinds(column, kinds[ColumnKind::number], "in the model");
  }
}

}  // namespace fedric
