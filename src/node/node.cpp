#include "node/node.h"

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "core/refuse.h"
#include "core/text.h"
#include "node/condense.h"
#include "node/design_row.h"
#include "node/leverage.h"
#include "node/readers/column_index.h"
#include "store/model_file.h"

namespace fedric {
namespace {

Survey survey_model(const Model& model) {
  Survey survey{.stand_in = StandIn{model.basis.spec(), model.ledger.sites}};
  const BasisSpec& spec = model.basis.spec();
  survey.columns = spec.dot;
  for (const std::string& column : formula_needs(spec.formula).columns) {
    if (std::ranges::count(survey.columns, column) == 0) survey.columns.push_back(column);
  }
  for (const std::string& column : survey.columns) {
    survey.kinds.push_back(std::ranges::count(spec.text_columns, column) > 0 ? ColumnKind::text
                                                                             : ColumnKind::number);
  }
  for (std::size_t k = 0; k < model.state.size(); ++k) {
    const double squares = model.state(k, k).hi;
    if (squares > model.noise[k])
      survey.stand_in->rounding = std::max(survey.stand_in->rounding, model.noise[k] / squares);
  }
  return survey;
}

/// A column counts as text by the start of its file. The whole of it may tell another story.
void check_text_columns(const Basis& basis, const Shard& shard, Condensed& condensed) {
  const Contribution& rows = condensed.contribution;
  for (const std::string& column : basis.spec().text_columns) {
    const auto levels = rows.levels.find(column);
    if (levels == rows.levels.end()) continue;
    std::int64_t numbers = 0, amounts = 0;
    for (const auto& [key, level] : levels->second) {
      numbers += level_value(key) ? level.rows : 0;
      const bool has_unit =
          key.ends_with('%') || key.starts_with('$') || key.starts_with("£") || key.find("€") != key.npos;
      amounts += has_unit && key.find_first_of("0123456789") != key.npos ? level.rows : 0;
    }
    if (2 * numbers > rows.rows) {
      refuse(
          "{1}: column '{0}' starts with text, but most of it is numbers. If the text marks missing values, "
          "pass it to --na; if the column is categorical, write C(`{0}`)",
          column, shard.path);
    }
    if (amounts == rows.rows) {
      condensed.notes.push_back(
          fmt::format("'{}' holds percentages or prices, which are text and so categorical; save it as plain "
                      "numbers, or write C() to keep it so",
                      column));
    }
  }
}

/// The state of a model whose terms must be those of `basis`, in any order.
Condensed condense_model(const Model& model, const Basis& basis, const std::optional<Policy>& policy) {
  const auto sorted_keys = [&](const Basis& of) {
    std::vector<std::string> keys = Layout(of, model.levels).keys();
    std::ranges::sort(keys);
    return keys;
  };
  const BasisSpec &own = model.basis.spec(), &wanted = basis.spec();
  if (sorted_keys(model.basis) != sorted_keys(basis) ||
      model.basis.blocks().size() != basis.blocks().size()) {
    refuse("this model cannot stand in for its rows: its formula, {}, does not give the terms of {}",
           own.formula,
           own.formula == wanted.formula ? "the other sites, whose columns differ in name or kind"
                                         : wanted.formula);
  }
  if (own.networks != wanted.networks)
    refuse("this model cannot stand in for its rows: it has another network");
  if (own.case_sensitive != wanted.case_sensitive) {
    refuse("this model cannot stand in for its rows: it differs in --case-sensitive");
  }
  if (policy) check_stand_in(*policy, model);
  return {
      .contribution = {.segment = model.named_state(), .levels = model.levels, .rows = model.ledger.rows()},
      .policy = policy};
}

}  // namespace

std::optional<Policy> Node::policy_for(const Shard& shard) const {
  const bool in_memory = options_.residents.table || options_.residents.model;
  std::optional<Policy> policy = in_memory ? options_.policy : site_policy(options_.policy, shard.path);
  if (policy && !options_.unmasked_by.empty()) {
    refuse("its policy refuses {}, which sends the state unmasked", options_.unmasked_by);
  }
  return policy;
}

std::optional<Model> Node::stand_in(const Shard& shard) const {
  if (options_.residents.model) {
    if (const Model* model = options_.residents.model(shard.path)) return *model;
  }
  if (options_.residents.table || !is_model_file(shard.path)) return std::nullopt;
  return load_model(shard.path);
}

std::unique_ptr<Table> Node::open(const Shard& shard, const std::vector<std::string>& expected) {
  if (const auto pipe = pipes_.find(shard.path); pipe != pipes_.end()) {
    if (!pipe->second) refuse("{} is a pipe, but this job must read it twice; save it to a file", shard.path);
    return std::move(pipe->second);
  }
  if (options_.residents.table) return options_.residents.table(shard.path);
  return open_table(
      shard.path, shard.read,
      {.quote_cells = !policy_for(shard), .on_read = [this] { activity_.tick(); }, .expected = expected});
}

std::unique_ptr<Table> Node::open(const Shard& shard, const Basis& basis) {
  return open(shard, column_names(basis));
}

Survey Node::survey(const Shard& shard, const std::vector<std::string>& needed, bool all_columns) {
  const Activity::Reading reading(activity_, shard.name);
  const std::optional<Policy> policy = policy_for(shard);
  if (const std::optional<Model> model = stand_in(shard)) {
    // A model's survey already holds its ledger.
    if (policy) check_stand_in(*policy, *model);
    return survey_model(*model);
  }

  std::unique_ptr<Table> table = open(shard, needed);
  const std::vector<std::string>& columns = table->columns();
  std::vector<bool> told(columns.size(), all_columns);
  readers::ColumnIndex index(columns);
  for (const std::string& name : needed) {
    const std::optional<std::size_t> found = index.find(name);
    if (found) {
      told[*found] = true;
      continue;
    }
    const std::span shown(columns.data(), std::min<std::size_t>(columns.size(), 20));
    const std::string hint = suggestion(name, columns);
    // A file with no header would have its first row in place of the names.
    refuse("{} has no column '{}'{}", shard.path, name,
           !hint.empty() || policy
               ? hint
               : fmt::format("; it has {}{}", join(shown), shown.size() < columns.size() ? ", ..." : ""));
  }
  Survey survey;
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (!told[k]) continue;
    survey.columns.push_back(columns[k]);
    survey.kinds.push_back(table->kind(k));
  }
  if (!table->rereadable()) pipes_[shard.path] = std::move(table);
  return survey;
}

Condensed Node::read(const Shard& shard, const Basis& basis, const Measure& measure) {
  Condensed result;
  CondenseOptions options{.threads = options_.threads,
                          .precision = options_.precision,
                          .file = shard.path,
                          .save_interval = options_.checkpoint_interval};
  Progress progress;
  std::optional<Checkpoint> checkpoint;
  if (!options_.checkpoint_folder.empty() && std::filesystem::is_regular_file(shard.path)) {
    checkpoint.emplace(options_.checkpoint_folder, shard.path, shard.read, basis.spec(), measure,
                       options_.precision);
    progress = checkpoint->load(result.notes).value_or(Progress());
    options.save = [&](const Progress& so_far) { checkpoint->save(so_far); };
  } else if (!options_.checkpoint_folder.empty()) {
    result.notes.emplace_back("only a regular file can have a checkpoint");
  }
  if (!progress.finished)
    progress = fedric::condense(*open(shard, basis), basis, measure, options, activity_, std::move(progress));
  result.contribution = std::move(progress.contribution);
  result.notes.insert(result.notes.end(), progress.notes.begin(), progress.notes.end());
  return result;
}

Condensed Node::condense(const Shard& shard, const Basis& basis, const Measure& measure) {
  const Activity::Reading reading(activity_, shard.name);
  const std::optional<Policy> policy = policy_for(shard);
  if (const std::optional<Model> model = stand_in(shard)) return condense_model(*model, basis, policy);
  if (const auto kept = pipe_results_.find(shard.path);
      kept != pipe_results_.end() && kept->second.first == measure) {
    return kept->second.second;
  }

  Condensed result = read(shard, basis, measure);
  const Contribution& contribution = result.contribution;
  if (contribution.rows == 0 && contribution.dropped == 0)
    refuse("{} has no usable rows: it is empty", shard.path);
  if (contribution.rows == 0) {
    refuse("{} has no usable rows: each of its {} lacks a value that the formula uses{}", shard.path,
           counted(static_cast<std::size_t>(contribution.dropped), "row"),
           measure.weight_column.empty() ? "" : ", or has weight 0");
  }
  if (policy) {
    check_counts(*policy, basis, contribution.levels, contribution.rows);
    const std::unique_ptr<Table> table = open(shard, basis);
    RowReader::select(*table, basis, measure, RowReader::Purpose::learn);
    RowReader reader(*table, basis, measure, RowReader::Purpose::learn, shard.path);
    check_leverage(policy->max_leverage, basis, contribution, reader, activity_);
    result.policy = policy;
  }
  if (!options_.simulated) {
    check_text_columns(basis, shard, result);
    check_identifiers(contribution, options_.many_levels);
  }
  if (pipes_.contains(shard.path)) pipe_results_[shard.path] = {measure, result};
  return result;
}

void Node::integrate(const Shard& shard, const Layout& layout, const Measure& measure, double duration,
                     RowIntegrator& integrator, RiccatiState& state) {
  const Activity::Reading reading(activity_, shard.name);
  const std::unique_ptr<Table> table = open(shard, layout.basis());
  RowReader::select(*table, layout.basis(), measure, RowReader::Purpose::learn);
  RowReader reader(*table, layout.basis(), measure, RowReader::Purpose::learn, shard.path);
  DesignRow design(layout, reader);
  while (const Rows* rows = reader.next()) {
    for (std::size_t r = 0; r < rows->count; ++r) {
      if (design.load(*rows, r)) refuse("{} changed while it was being read", shard.path);
      try {
        integrator.advance(state, design.phi(), design.y(),
                           duration * (rows->weights != nullptr ? rows->weights[r] : 1));
      } catch (const InputError& error) {
        refuse("{}: {}", reader.locate(r), error.what());
      }
      activity_.tick(1);
    }
  }
}

}  // namespace fedric
