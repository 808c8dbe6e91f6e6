#include "coordinator/tasks.h"

#include <algorithm>
#include <cmath>

namespace fedric {
namespace {

Measure measure_of(const Site& site) { return {site.linear_operator, site.weight_column}; }

/// The member's options, and `fallback` where it has none.
Measure chosen_measure(const Member& member, const Measure& fallback) {
  return {member.request.linear_operator.value_or(fallback.linear_operator),
          member.request.weight_column.value_or(fallback.weight_column)};
}

Task task_for(Measure measure, double from, double to) {
  return {.measure = std::move(measure),
          .duration = two_sum(to, -from),
          .count = (to > 0 ? 1 : 0) - (from > 0 ? 1 : 0)};
}

/// The member's rows as ledger entries: those of a stand-in, or one of weight 1 for a file.
std::vector<Site> parts(const Member& member, Precision precision) {
  if (member.survey.stand_in) return member.survey.stand_in->sites;
  const Report& report = member.report;
  return {{.name = member.shard.name,
           .folder = member.folder,
           .rows = report.rows,
           .dropped = report.dropped,
           .fingerprint = report.fingerprint,
           .added = {report.fingerprint},
           .linear_operator = member.task.measure.linear_operator,
           .weight_column = member.task.measure.weight_column,
           .precision = precision,
           .effective_rows = static_cast<double>(report.rows),
           .leverage_limit = report.policy ? std::min(report.policy->max_leverage, 1.0) : 1}};
}

bool knows_operator(const Member& member) { return member.survey.stand_in || member.request.linear_operator; }

Move enter_part(Ledger& ledger, const Member& member, Site part, Verb verb, const ChangeRequest& request) {
  const std::optional<double> weight = member.request.weight;
  if (member.request.linear_operator.value_or(part.linear_operator) != part.linear_operator) {
    refuse("this model's rows measure {}, which --operator cannot change", part.linear_operator);
  }
  if (verb == Verb::reweight) return reweight_or_forget(ledger, part, knows_operator(member), weight);
  if (verb == Verb::forget) {
    return request.site.empty() ? reweight_or_forget(ledger, part, knows_operator(member), {})
                                : withdraw_rows(ledger, request.site, part, request.allow_duplicates);
  }
  if (const Site* const owner = ledger.find(request.site)) {
    if (weight.value_or(owner->weight) != owner->weight) {
      refuse("new rows of site '{}' take its weight, {}; leave out --weight, or use reweight", owner->name,
             owner->weight);
    }
    return enter_rows(ledger, request.site, part, request.allow_duplicates);
  }
  if (!request.site.empty()) part.name = request.site;
  part.weight *= weight.value_or(1);
  return enter_site(ledger, std::move(part), request.allow_duplicates);
}

/// One segment holds all the parts, at their own weights, so all must move in proportion.
class Proportion {
 public:
  void add(const Site& part, const Move& move) {
    if (part.weight == 0) {
      if (move.from != move.to)
        refuse("site '{}' has weight 0 in this model, which so cannot stand for its rows", part.name);
      return;
    }
    Task task = task_for({}, move.from, move.to);
    task.duration = task.duration / part.weight;
    if (!task_) task_ = task;
    const double gap = std::abs((task.duration - task_->duration).hi), size = std::abs(task.duration.hi);
    if (gap > 1e-15 * size || task.count != task_->count) {
      refuse(
          "the weights of this model's sites are not in proportion to those wanted; use a model of each site "
          "alone");
    }
    if (size > 0) rounding_ = std::max(rounding_, gap / size);
  }

  Task task() const { return task_.value_or(Task()); }
  double rounding() const { return rounding_; }

 private:
  std::optional<Task> task_;
  double rounding_ = 0;
};

Task holding_out(const Model& model, Task task, std::uint64_t fingerprint,
                 const std::vector<const Site*>& sites) {
  task.held_out = fingerprint;
  task.rest_rows = model.ledger.rows();
  task.rest_effective_rows = model.ledger.effective_rows();
  for (const Site* site : sites) {
    if (site->weight == 0) continue;
    task.rest_rows -= site->rows;
    task.rest_effective_rows -= site->effective_rows;
  }
  return task;
}

Task scoring(const Model& model, const Member& member, const Site* site) {
  if (site == nullptr)
    return {.measure = chosen_measure(member, {model.linear_operator, model.weight_column})};
  const Measure measure = chosen_measure(member, measure_of(*site));
  if (site->faded || measure.linear_operator != site->linear_operator) return {.measure = measure};
  return holding_out(model, task_for(measure, site->weight, 0), site->fingerprint, {site});
}

const Site* namesake(const Ledger& ledger, const Member& member) {
  const Site* const in_folder = ledger.find(member.folder + '/' + member.shard.name);
  return in_folder != nullptr ? in_folder : ledger.find(member.shard.name);
}

}  // namespace

Task guess_task(const Model& model, const Member& member, Verb verb, const std::string& site) {
  const Measure own{model.linear_operator, model.weight_column};
  const std::vector<Site>& sites = model.ledger.sites;
  const Site* likely = model.ledger.find(site);
  if (site.empty() && verb != Verb::add) {
    likely = namesake(model.ledger, member);
    const auto typical = std::ranges::find(sites, own, measure_of);
    if (likely == nullptr && typical != sites.end()) likely = &*typical;
  }
  const Measure measure = chosen_measure(member, likely != nullptr ? measure_of(*likely) : own);
  const double present = likely != nullptr ? likely->weight : 1;
  if (verb == Verb::add) return task_for(measure, 0, member.request.weight.value_or(present));
  return task_for(measure, present, verb == Verb::reweight ? member.request.weight.value_or(present) : 0);
}

Task guess_validation(const Model& model, const Member& member) {
  return member.survey.stand_in ? validation_task(model, member)
                                : scoring(model, member, namesake(model.ledger, member));
}

Entry enter(Ledger& ledger, const Member& member, Verb verb, const ChangeRequest& request,
            Precision precision) {
  try {
    if (verb == Verb::reweight && !member.request.weight) refuse("reweight needs its new --weight");
    Entry entry{.rounding =
                    member.survey.stand_in ? member.survey.stand_in->rounding : gram_rounding(precision)};
    Proportion proportion;
    Measure measure = member.task.measure;
    for (const Site& part : parts(member, precision)) {
      const Site* const known = verb != Verb::add && request.site.empty()
                                    ? recognise(ledger, part, knows_operator(member))
                                    : nullptr;
      if (known != nullptr) measure.linear_operator = known->linear_operator;
      const Move move = enter_part(ledger, member, part, verb, request);
      proportion.add(part, move);
      entry.sites.push_back(move.site);
      entry.rounding = std::max({entry.rounding, move.rounding, proportion.rounding()});
    }
    entry.task = proportion.task();
    if (!member.survey.stand_in) entry.task.measure = measure;
    return entry;
  } catch (const InputError& error) {
    refuse("site {}: {}", member.shard.name, error.what());
  }
}

Task validation_task(const Model& model, const Member& member) {
  std::vector<const Site*> known;
  Proportion proportion;
  for (const Site& part : parts(member, Precision::extended)) {
    known.push_back(recognise(model.ledger, part, knows_operator(member)));
    if (!member.survey.stand_in) {
      // Where the guess only missed by a changed file, the site has already been scored as an outsider.
      return known.back() != nullptr ? scoring(model, member, known.back()) : member.task;
    }
    if (known.back() == nullptr || known.back()->faded) return {};
    proportion.add(part, {known.back()->name, known.back()->weight, 0});
  }
  return holding_out(model, proportion.task(), 0, known);
}

}  // namespace fedric
