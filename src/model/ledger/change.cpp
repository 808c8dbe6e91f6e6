#include "model/ledger/change.h"

#include <algorithm>
#include <cmath>

#include "model/kind/kind.h"
#include "model/ledger/entries.h"
#include "model/smaller_formula.h"
#include "model/statistics/input_range.h"
#include "model/statistics/input_sums.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

bool knows_operator(const ChangedShard& shard) { return shard.is_model || shard.linear_operator; }

bool finds_sites_by_fingerprint(const Change& change) {
  return (change.operation == Operation::forget || change.operation == Operation::reweight) &&
         change.site.empty();
}

/// Finds the one factor by which a shard's segment enters the state. A model used as a shard has summed all
/// its sites into one segment, so their weights must all change in the same proportion.
struct Proportion {
  void add(const Site& part, const Move& move) {
    if (part.weight == 0) {
      if (move.from != move.to)
        refuse("site '{}' has weight 0 in this model, which therefore cannot stand for its rows", part.name);
      return;
    }
    SumWeight sum_weight = SumWeight::between(move.from, move.to);
    sum_weight.duration = sum_weight.duration / part.weight;
    if (!common) common = sum_weight;
    const double gap = std::abs((sum_weight.duration - common->duration).hi),
                 size = std::abs(sum_weight.duration.hi);
    if (gap > 1e-15 * size || sum_weight.count != common->count) {
      refuse(
          "the weights of this model's sites are not in proportion to those wanted; use a model of each site "
          "alone");
    }
    if (size > 0) rounding = std::max(rounding, gap / size);
  }

  /// Unset until a site of nonzero weight is added.
  std::optional<SumWeight> common;
  double rounding = 0;
};

Move add_part(Ledger& ledger, const Change& change, const ChangedShard& shard, Site part) {
  if (const Site* const owner = ledger.find(change.site)) {
    const double weight = owner->weight_of_new_rows();
    if (shard.weight.value_or(weight) != weight) {
      refuse("new rows of site '{}' take its weight, {}; leave out --weight, or use reweight", owner->name,
             weight);
    }
    return enter_rows(ledger, change.site, part, change.allow_duplicates);
  }
  if (const Site* const owner = change.joins_namesakes ? ledger.find(part.name) : nullptr) {
    if (owner->weight != part.weight)
      refuse("two parts of site '{}' have the weights {} and {}; give them one weight, or two names",
             part.name, owner->weight, part.weight);
    return enter_rows(ledger, part.name, part, change.allow_duplicates);
  }
  if (!change.site.empty()) part.name = change.site;
  part.weight *= shard.weight.value_or(1);
  if (part.set_weight) part.set_weight = part.weight > 0 ? *part.set_weight * shard.weight.value_or(1) : 0;
  return enter_site(ledger, std::move(part), change.allow_duplicates);
}

Move enter_part(Ledger& ledger, const Change& change, const ChangedShard& shard, const Site& part) {
  if (shard.linear_operator.value_or(part.linear_operator) != part.linear_operator)
    refuse("this model's rows measure {}, which --operator cannot change", part.linear_operator);
  if (change.operation == Operation::add) return add_part(ledger, change, shard, part);
  if (change.operation == Operation::stream)
    return enter_stream(ledger, part, shard.weight, change.stream.saved_fingerprint);
  if (change.operation == Operation::forget) {
    const Site* const namesake = change.joins_namesakes ? ledger.find(part.name) : nullptr;
    if (namesake != nullptr && part.rows < namesake->rows)
      return withdraw_rows(ledger, part.name, part, change.allow_duplicates);
    return change.site.empty() ? reweight_or_forget(ledger, part, knows_operator(shard), {})
                               : withdraw_rows(ledger, change.site, part, change.allow_duplicates);
  }
  if (!shard.weight) refuse("reweight needs its new --weight");
  if (!change.site.empty()) {
    const Site* const owner = recognise(ledger, part, knows_operator(shard));
    if (owner == nullptr || owner->name != change.site)
      refuse("the model has no site of this name with exactly these rows and row options");
  }
  return reweight_or_forget(ledger, part, knows_operator(shard), shard.weight);
}

Entry enter(Ledger& ledger, const Change& change, const ChangedShard& shard) {
  Entry entry{.rounding = shard.rounding};
  Proportion proportion;
  for (const Site& part : shard.parts) {
    const Site* const known =
        finds_sites_by_fingerprint(change) ? recognise(ledger, part, knows_operator(shard)) : nullptr;
    entry.linear_operator = (known != nullptr ? *known : part).linear_operator;
    const Move move = enter_part(ledger, change, shard, part);
    proportion.add(part, move);
    entry.sites.push_back(move.site);
    entry.is_unproven = entry.is_unproven || move.is_unproven;
    entry.rounding = std::max({entry.rounding, move.rounding, proportion.rounding});
  }
  entry.sum_weight = proportion.common.value_or(SumWeight());
  return entry;
}

std::vector<Entry> enter_all(Ledger& ledger, const Change& change) {
  std::vector<Entry> entries;
  for (const ChangedShard& shard : change.shards) {
    try {
      entries.push_back(enter(ledger, change, shard));
    } catch (const InputError& error) {
      Fault::of(error).at_site(shard.name).raise();
    }
  }
  return entries;
}

std::string event_detail(const Change& change, const std::vector<Entry>& entries, const Ledger& ledger) {
  std::vector<std::string> sites, parts;
  for (const Entry& entry : entries) {
    for (const std::string& name : entry.sites) {
      const Site* const site = ledger.find(name);
      const bool weighted = site != nullptr && (change.operation == Operation::reweight ||
                                                (change.operation == Operation::add && site->weight != 1));
      sites.push_back(weighted ? fmt::format("{} at weight {}", name, number_text(site->weight)) : name);
    }
  }
  if (change.operation == Operation::stream) {
    parts.push_back(counted(static_cast<std::size_t>(change.stream.learned), "row") + " into " + join(sites));
    if (change.stream.decay < 1) parts.push_back("--decay " + number_text(change.stream.decay));
  } else {
    const bool whole_sites = change.site.empty() || change.operation == Operation::reweight;
    parts.push_back(whole_sites ? join(sites) : "rows of " + change.site);
  }
  if (!change.shards.empty() && !change.shards.front().is_model &&
      !change.shards.front().parts.front().where.empty())
    parts.push_back("where " + change.shards.front().parts.front().where);
  if (change.noise)
    parts.push_back(fmt::format("--epsilon {} --delta {}", change.noise->epsilon, change.noise->delta));
  if (!change.formula.empty()) parts.push_back("--formula " + change.formula);
  parts.push_back(change.tuning.describe());
  for (const auto& [input, range] : change.calibrated)
    parts.push_back("--calibrated " + range_text(input, range.from, range.to));
  if (const Integrator method = change.integrator.method; method != Integrator::exact)
    parts.emplace_back(method == Integrator::rk4 ? "--integrator rk4" : "--integrator rls");
  std::erase(parts, "");
  return join(parts, " ");
}

void record(Ledger& ledger, const Change& change, const std::vector<Entry>& entries) {
  for (const SkippedSite& site : change.skipped) {
    std::erase_if(ledger.skipped, [&](const SkippedSite& earlier) { return earlier.name == site.name; });
    const std::string prefix =
        change.operation == Operation::add ? "" : "not changed by " + change.command + ": ";
    ledger.skipped.push_back({site.name, prefix + site.reason});
  }
  std::string detail = event_detail(change, entries, ledger);
  if (!ledger.history.empty()) {
    const Event& last = ledger.history.back();
    const bool alike = last.command == change.command && last.detail == detail;
    if (last == change.stream.saved_event || (alike && change.merges_like_events)) ledger.history.pop_back();
  }
  ledger.record(change.command, std::move(detail));
}

/// A shard with the name of a site, from another folder, is as likely that site's next file as another site.
void note_namesakes(const Change& change, const std::vector<Entry>& entries, std::vector<Warning>& notes) {
  if (change.operation != Operation::add || !change.site.empty()) return;
  for (std::size_t k = 0; k < entries.size(); ++k) {
    for (std::size_t part = 0; part < entries[k].sites.size(); ++part) {
      const std::string &asked = change.shards[k].parts[part].name, &given = entries[k].sites[part];
      if (asked == given) continue;
      notes.push_back(
          {Warning::job,
           fmt::format(
               "the model already has a site '{0}', so this is a second one, '{1}'. If these are more "
               "rows of the first, forget them and add them with --site '{0}'; if this file replaces "
               "its own, forget the old one",
               asked, given)});
    }
  }
}

/// A site whose fingerprint covers columns that the formula has dropped is not known by its rows in `add`.
void note_possible_repeats(const Change& change, const Ledger& ledger, std::vector<Warning>& notes) {
  if (change.operation != Operation::add || change.allow_duplicates) return;
  std::map<std::int64_t, std::string> by_rows;
  for (const Site& site : ledger.sites) {
    if (!site.former_columns.empty()) by_rows.emplace(site.rows + site.dropped, site.name);
  }
  for (const ChangedShard& shard : change.shards) {
    const auto same =
        shard.is_model ? by_rows.end() : by_rows.find(shard.parts[0].rows + shard.parts[0].dropped);
    if (same == by_rows.end()) continue;
    notes.push_back(
        {Warning::job,
         fmt::format("site {}: it has as many rows as site '{}', and since the formula has dropped "
                     "columns the model cannot tell whether they are the same; if so, they now count twice",
                     shard.name, same->second)});
  }
}

/// Sites are matched by fingerprint, so a shard that is named after one site may change another.
void note_mistaken_names(const Change& change, const std::vector<Entry>& entries, const Ledger& ledger,
                         std::vector<Warning>& notes) {
  if (!finds_sites_by_fingerprint(change)) return;
  for (std::size_t k = 0; k < entries.size(); ++k) {
    const std::string& asked = change.shards[k].name;
    if (change.shards[k].is_model || ledger.find(asked) == nullptr) continue;
    const std::string& moved = entries[k].sites.front();
    if (moved != asked && !moved.ends_with('/' + asked)) {
      notes.push_back(
          {Warning::job,
           fmt::format("the shard '{0}' has the rows of site '{1}', so '{1}' was {2}, and not '{0}'", asked,
                       moved, change.operation == Operation::forget ? "forgotten" : "reweighted")});
    }
  }
}

/// True if a per-term list of priors or bounds stays in force. Such a list is keyed by term name, and a
/// level's term changes its meaning when the reference level changes.
bool keeps_a_list(const Tuning& tuning, const TuningRequest& request) {
  return (request.prior.empty() && request.prior_matrix.empty() &&
          !(tuning.prior.by_term.empty() && tuning.response_priors.empty())) ||
         (request.linear.empty() && !tuning.linear.by_term.empty()) ||
         (request.lower.empty() && !tuning.lower.by_term.empty()) ||
         (request.upper.empty() && !tuning.upper.by_term.empty());
}

/// Its errors are those of the rows and the penalties that the model had.
void drop_cross_validation(Model& model, const Change& change, std::vector<Warning>& notes) {
  const TuningRequest& request = change.tuning;
  const bool keeps_rows = change.operation == Operation::tune && change.formula.empty();
  if (keeps_rows && request.describe().empty()) return;
  const bool is_replaced = !request.ridge.empty() || request.auto_ridge || request.pls || request.pcr;
  if (std::exchange(model.cross_validation, std::nullopt) && !keeps_rows && !is_replaced)
    notes.push_back({Warning::estimates,
                     fmt::format("the {} stays as cross-validation chose it before this change; only train "
                                 "can choose it again",
                                 model.tuning.components > 0 ? "number of components" : "ridge")});
}

}  // namespace

std::vector<Entry> plan_entries(Ledger ledger, const Change& change) { return enter_all(ledger, change); }

std::optional<Holdout> find_holdout(const Ledger& ledger, const ChangedShard& shard) {
  Holdout holdout;
  Proportion proportion;
  for (const Site& part : shard.parts) {
    const Site* const site = recognise(ledger, part, knows_operator(shard));
    if (site == nullptr || site->faded) return std::nullopt;
    proportion.add(part, {site->name, site->weight, 0});
    holdout.sites.push_back(site);
  }
  holdout.sum_weight = proportion.common.value_or(SumWeight());
  return holdout;
}

std::vector<Warning> apply_change(Model& model, const Change& change, Sums sums,
                                  const std::function<void(RiccatiState&)>& through_rows) {
  if (model.iteration || (change.operation != Operation::add && model.kind().iterates()))
    model.kind().demand_command(change.command);
  if (change.operation != Operation::tune && !change.noise) model.demand_exact(change.command);
  if (!change.formula.empty() && change.integrator.method != Integrator::exact)
    refuse("--formula needs --integrator exact");
  if (change.pooled_rows) model.ledger.pooled_rows = change.pooled_rows;
  const bool literal = change.integrator.method != Integrator::exact;
  const std::optional<Model> before = literal ? std::optional(model) : std::nullopt;
  std::vector<Warning> notes;
  const auto listed_terms =
      keeps_a_list(model.tuning, change.tuning) ? std::optional(model.layout().terms()) : std::nullopt;
  if (!model.privacy && std::exchange(model.robust, std::nullopt))
    notes.push_back({Warning::estimates, std::string(robust_errors_dropped)});
  model.later_rounds = 0;
  drop_cross_validation(model, change, notes);
  if (change.stream.fading < 1) model.fade(change.stream.fading);

  const auto is_faded = [&] {
    const Site* const site = model.ledger.find(change.site);
    return site != nullptr && site->faded;
  };
  const bool was_faded = is_faded();
  const std::optional<double> log_weights = model.known_log_weights();
  const std::vector<Entry> entries = enter_all(model.ledger, change);
  note_namesakes(change, entries, notes);
  note_mistaken_names(change, entries, model.ledger, notes);
  note_possible_repeats(change, model.ledger, notes);
  if (is_faded() && !was_faded) {
    notes.push_back(
        {Warning::job,
         fmt::format(
             "--decay has lowered the weight of the earlier rows of site '{}' but not of these, so it "
             "can no longer be forgotten or reweighted; a new site for the new rows would avoid that",
             change.site)});
  }

  if (change.noise) {
    Privacy& privacy = model.privacy.value();
    privacy.releases.push_back({*change.noise, std::ssize(change.shards)});
    privacy.sums.advance(Segment::from(sums.values.view(), privacy.sums.size()));
    restate(model);
  } else if (change.operation != Operation::tune) {
    double rounding = gram_rounding(Precision::extended);
    for (const Entry& entry : entries) rounding = std::max(rounding, entry.rounding);
    std::map<std::string, double> more_roundoff;
    for (std::size_t k = 0; k < entries.size(); ++k) {
      for (const auto& [key, roundoff] : change.shards[k].column_roundoff)
        more_roundoff[key] += std::abs(entries[k].sum_weight.duration.hi) * roundoff;
    }
    const bool is_unproven = std::ranges::any_of(entries, &Entry::is_unproven);
    model.advance(sums, {1, 1}, rounding, is_unproven, more_roundoff);
    if (is_unproven && change.joins_namesakes)
      notes.push_back({Warning::job,
                       "these Sums were not added as a part of their own, so nothing proves that the site of "
                       "their name has their rows; if they are another site's, give each site a name"});
    const auto lacks_logs = [](const ChangedShard& shard) {
      return !shard.logs_weights &&
             std::ranges::any_of(shard.parts, [](const Site& part) { return part.row_spec().is_weighted(); });
    };
    if (!log_weights || model.ledger.sites.empty() || std::ranges::any_of(change.shards, lacks_logs)) {
      model.log_weights.reset();
    } else if (sums.values.size() > 0) {
      model.log_weights = (sums.values[0] + *log_weights).hi;
    }
    InputSums::update(model, sums.values);
    sums = {};  // the integrators need the room
  }

  if (!change.formula.empty())
    std::ranges::copy(reduce_formula(model, change.formula), std::back_inserter(notes));
  const Layout layout = model.layout();
  if (listed_terms && change.formula.empty() && *listed_terms != layout.terms()) {
    notes.push_back(
        {Warning::levels,
         "the levels have changed, and perhaps the reference level; check that the model's list of priors or "
         "bounds still means what it did"});
  }
  change.tuning.apply(model.tuning, layout);
  declare_ranges(model, change.calibrated);
  if (change.operation == Operation::forget || !change.formula.empty())
    model.tuning.forget_other_terms(layout);
  model.flow.reset();
  if (before) integrate_change(*before, model, change.integrator, through_rows);
  if (model.sums) {
    std::erase_if(model.ledger.sites, [](const Site& site) { return site.rows == 0; });
  } else {
    record(model.ledger, change, entries);
  }
  return notes;
}

}  // namespace fedric
