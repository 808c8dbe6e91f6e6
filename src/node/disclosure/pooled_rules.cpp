#include "node/disclosure/pooled_rules.h"

#include "node/disclosure/difference_check.h"
#include "node/disclosure/event_rules.h"
#include "node/disclosure/refusal.h"
#include "support/text.h"

namespace fedric {
namespace {

std::string_view among(bool is_left_out) {
  return is_left_out ? "among those that --where leaves out, " : "";
}

}  // namespace

void PooledRules::refuse_or_withhold(std::string_view rule, const std::string& cause,
                                     std::optional<std::size_t> input) {
  if (!input) refuse_by(rule, "{}{}", over_all_sites, cause);
  if (is_withheld[*input]) return;
  is_withheld[*input] = true;
  notes.push_back(fmt::format("{}{}, so the rule {} withholds {}", over_all_sites,
                              cause.substr(0, cause.find(". ")), rule, totals_.list.columns[*input].name));
}

void PooledRules::check_set(const ListedSet& set, const SetCount& total, bool is_left_out) {
  const double least = rules_.min_rows_per_level;
  if (set.use == ListedSet::Use::must_be_empty && !is_left_out && total.rows > 0)
    return refuse_or_withhold(
        "min_rows_per_level",
        fmt::format(
            "there are {} than the plan declares or a large site has. List every level under [levels]",
            set.name),
        set.input);
  if (is_large_enough(total, least)) return;
  const std::string advice =
      set.of < ListedSet::Of::interval
          ? "Join a small group to another, or leave its term out"
          : "Use longer intervals or an earlier end; " +
                advice_on_times(totals_.list, totals_.rows[is_left_out ? 1 : 0].sets, least);
  refuse_or_withhold(
      "min_rows_per_level",
      fmt::format("{}the {} {}. {}", among(is_left_out), set.name,
                  total.rows < least
                      ? fmt::format("are fewer than {}", least)
                      : fmt::format("are at fewer than {} sites, and fewer than {} at one of them",
                                    least_pooled_sites, least),
                  advice),
      set.input);
}

void PooledRules::check_whole(const SetCount& total, std::size_t terms, bool is_left_out) const {
  if (!is_left_out && total.rows == 0)
    refuse_by("min_rows_per_term",
              "{}it has no usable rows. Check its condition, and how that spells any level", over_all_sites);
  if (!is_left_out && total.sites < policy_.min_sites)
    refuse_by("min_sites", "it takes part only if {} sites or more have rows in an analysis",
              policy_.min_sites);
  if (total.failing == 0) return;
  if (total.sites < least_pooled_sites)
    refuse_by("min_sites",
              "{}{}fewer than {} sites have rows, and one of them does not pass the rules by itself. Add "
              "sites, or widen the condition",
              over_all_sites, among(is_left_out), least_pooled_sites);
  if (total.rows < rules_.min_rows_per_term * static_cast<double>(terms))
    refuse_by("min_rows_per_term",
              "{}{}there are fewer than {} rows for each of its {}. Use fewer terms, or widen the condition",
              over_all_sites, among(is_left_out), rules_.min_rows_per_term, counted(terms, "term"));
}

void PooledRules::check_sets(std::size_t terms) {
  const SetList& list = totals_.list;
  for (std::size_t v = 0; v < list.level_keys.size(); ++v) {
    if (static_cast<double>(list.level_keys[v].size()) <= rules_.max_levels) continue;
    const bool is_input = list.reading != Reading::rows && v != list.basis.classes();
    refuse_or_withhold(
        "max_levels",
        fmt::format("'{}' has more than {} levels", list.basis.variables()[v].name, rules_.max_levels),
        is_input ? std::optional(v) : std::nullopt);
  }
  for (const RowCounts& rows : totals_.rows) {
    const bool is_left_out = &rows != totals_.rows.data();
    check_whole(rows.sets.front(), terms, is_left_out);
    for (std::size_t s = 1; s < list.sets.size(); ++s) {
      if (rows.ignores(list.sets[s])) continue;
      check_set(list.sets[s], rows.sets[s], is_left_out);
      if (const double events = rows.sets[s].rows;
          list.sets[s].of == ListedSet::Of::all_events && rows.sets.front().failing > 0 && events > 0 &&
          events < rules_.min_rows_per_term * static_cast<double>(terms))
        refuse_by(
            "min_rows_per_term",
            "{}{}there are fewer than {} events for each of its {}. Use fewer terms, or widen the condition",
            over_all_sites, among(is_left_out), rules_.min_rows_per_term, counted(terms, "term"));
    }
  }
}

void PooledRules::check_leverages() {
  const SetList& list = totals_.list;
  // Survival curves with no weights are made of counts alone.
  if (list.basis.follow_up() && !list.basis.has_link() && !list.is_weighted) return;
  for (const RowCounts& rows : totals_.rows) {
    const bool is_left_out = &rows != totals_.rows.data(), is_model = list.reading == Reading::rows;
    if (is_model && rules_.max_leverage < 1 && rows.sets.front().failing > 0 && rows.full_rank.rows == 0)
      refuse_by(
          "max_leverage",
          "{}{}no site passes the rules and has every level and term by itself, so a row of a small site "
          "could decide a term alone. Use fewer terms or levels",
          over_all_sites, among(is_left_out));
    for (std::size_t k = 0; k < rows.columns.size(); ++k) {
      if (is_large_enough(rows.columns[k].extreme, rules_.min_rows_per_level)) continue;
      refuse_or_withhold("max_leverage",
                         fmt::format("{}a few values of {} are so extreme that they would outweigh all the "
                                     "others. Check them, or transform it",
                                     among(is_left_out), list.columns[k].name),
                         is_model || k >= list.basis.inputs() ? std::nullopt : std::optional(k));
    }
  }
}

}  // namespace fedric
