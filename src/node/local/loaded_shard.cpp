#include "node/local/loaded_shard.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <ctime>
#include <numeric>
#include <ranges>

#include "kinds/rows/design_columns.h"
#include "kinds/table.h"
#include "node/disclosure/gate.h"
#include "node/disclosure/refusal.h"
#include "node/passes/pass_table.h"
#include "node/readers/column_index.h"
#include "node/readers/memory_table.h"
#include "support/csv.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {
namespace {

std::string time_text(double seconds) {
  const auto whole = static_cast<std::time_t>(std::floor(seconds));
  std::tm parts{};
  gmtime_r(&whole, &parts);
  const std::string fraction =
      fmt::format("{:.9f}", std::min(seconds - static_cast<double>(whole), 0.999999999));
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}{}", parts.tm_year + 1900, parts.tm_mon + 1,
                     parts.tm_mday, parts.tm_hour, parts.tm_min, parts.tm_sec,
                     fraction == "0.000000000" ? "" : fraction.substr(1));
}

/// The shortest decimal that gives `value` when it is rounded to `digits` binary digits.
std::string shortest_text(double value, int digits) {
  for (int figures = 1; figures < std::numeric_limits<double>::max_digits10; ++figures) {
    const std::string text = fmt::format("{:.{}g}", value, figures);
    double read = 0;
    std::from_chars(text.data(), text.data() + text.size(), read);
    if (round_to_digits(read, digits) == value) return fmt::format("{}", read);
  }
  return fmt::format("{}", value);
}

}  // namespace

class LoadedShard::PartSource final : public Source {
 public:
  PartSource(const LoadedShard& shard, std::vector<std::size_t> rows, bool is_guarded)
      : shard_(shard), rows_(std::move(rows)), policy_(is_guarded ? shard.gate_->policy() : std::nullopt) {
    // The policy holds for each part, but has approved the job and set the reader options for the whole.
    if (!policy_) return;
    policy_->approved.reset();
    policy_->read = {};
  }

  std::string label() const override { return shard_.label(); }
  std::uintmax_t bytes() const override { return rows_.size() * shard_.used_ * sizeof(double); }
  const Policy* policy() const override { return policy_ ? &*policy_ : nullptr; }

  std::unique_ptr<Table> open(const ReadOptions&, const ReadContext&) const override {
    MemoryRows rows{.label = label(),
                    .count = rows_.size(),
                    .chosen = rows_,
                    .has_exact_levels = shard_.has_exact_levels_};
    for (const std::vector<std::size_t>& roles : shard_.roles_) {
      rows.names.push_back(shard_.columns_[roles.front()].variable.name);
      rows.digits.push_back(shard_.columns_[roles.front()].digits);
      rows.units.push_back(shard_.columns_[roles.front()].unit);
    }
    rows.kinds.assign(rows.names.size(), ColumnKind::unknown);
    rows.column = [&shard = shard_](std::size_t k, const Variable& variable) {
      for (const std::size_t index : shard.roles_[k]) {
        const Column& column = shard.columns_[index];
        if (column.variable.role == variable.role) return MemoryColumn{column.values.data(), column.levels};
      }
      fail("the column '{}' was not read in this role", variable.name);
    };
    return memory_table(std::move(rows));
  }

 private:
  const LoadedShard& shard_;
  std::vector<std::size_t> rows_;
  std::optional<Policy> policy_;
};

LoadedShard::LoadedShard(SimulatedShard given, const JobDescription& job, const NodeOptions& options,
                         Activity& activity)
    : given_(std::move(given)),
      precision_(options.precision),
      activity_(activity),
      gate_(std::make_unique<Gate>(given_.shard, job, options, activity)) {}

LoadedShard::~LoadedShard() = default;

void LoadedShard::raise(const Fault& fault) const {
  (given_.shard.name == label() ? fault : fault.at_site(given_.shard.name)).raise();
}

Survey LoadedShard::survey(const std::vector<std::string>& needed, bool all_columns,
                           const std::vector<std::string>& ambiguous) {
  // Each simulated site is held to min_sites in its turn.
  const Task task{.row_spec = given_.row_spec, .site_count = std::numeric_limits<std::int64_t>::max()};
  Outcome<Survey> outcome = gate_->survey(task, needed, all_columns, ambiguous).take();
  if (outcome.fault) raise(*outcome.fault);
  if (outcome.value.model_shard) raise({"a simulation needs rows, which a model does not have", true});
  return std::move(outcome.value);
}

std::vector<std::string> LoadedShard::locally(const std::function<std::vector<Note>(SiteRows&)>& work) {
  try {
    return gate_->locally(work);
  } catch (const InputError& error) {
    raise(Fault::of(error));
  }
}

std::string LoadedShard::load(const Basis& basis, const std::string& by, bool is_for_testing) {
  std::string ambiguous;
  notes_ = locally([&](SiteRows& site) {
    const std::optional<Policy>& policy = gate_->policy();
    const bool reads_by = !by.empty() && (!is_for_testing || site.has_column(by));
    const auto is_by = [&](const std::string& name) { return fold(name) == fold(by); };
    if (reads_by && policy && policy->columns && std::ranges::none_of(*policy->columns, is_by))
      refuse_by("columns", "its policy does not list the column '{}'", by);
    site.use_basis(basis, given_.row_spec);
    std::vector<Note> notes;
    try {
      const std::unique_ptr<Table> table = site.open(basis.column_names());
      const Deriver deriver = RowReader::deriver(*table, basis, site.row_spec(), RowReader::Purpose::learn);
      std::vector<Variable> variables = deriver.columns();
      used_ = variables.size();
      lacks_site_ = deriver.needs_site();
      if (reads_by) variables.push_back({by, Role::level});
      read(*table, variables);
      for (std::string& text : table->notes()) notes.push_back({std::move(text)});
    } catch (const InputError& error) {
      if (is_for_testing || !site.turns_out_text(error)) throw;
      ambiguous = error.column();
      return notes;
    }
    find_usable_rows(basis);
    if (!levels_.empty())
      std::ranges::copy(site.check_levels({.levels = levels_}, true), std::back_inserter(notes));
    return notes;
  });
  return ambiguous;
}

void LoadedShard::read(Table& table, const std::vector<Variable>& variables) {
  columns_.clear();
  roles_.clear();
  rows_ = 0;
  table.select(variables);
  has_exact_levels_ = table.has_exact_levels();
  const auto index = readers::ColumnIndex::of(table.columns());
  std::map<std::string, std::size_t> by_name;
  for (const Variable& variable : variables) {
    if (columns_.size() < used_) {
      const auto [entry, is_new] = by_name.try_emplace(variable.name, roles_.size());
      (is_new ? roles_.emplace_back() : roles_[entry->second]).push_back(columns_.size());
    }
    const std::size_t place = index->find(variable.name).value();
    columns_.push_back(
        {.variable = variable, .place = place, .digits = table.digits(place), .unit = table.unit(place)});
  }
  const std::unique_ptr<Cursor> cursor = table.cursor();
  while (Batch* const batch = cursor->next()) {
    for (std::size_t j = 0; j < columns_.size(); ++j)
      columns_[j].values.insert(columns_[j].values.end(), batch->values[j], batch->values[j] + batch->rows);
    rows_ += batch->rows;
    activity_.tick(batch->rows);
  }
  for (std::size_t j = 0; j < columns_.size(); ++j) {
    if (variables[j].role == Role::level) columns_[j].levels = cursor->levels(j);
  }
}

void LoadedShard::find_usable_rows(const Basis& basis) {
  usable_.clear();
  levels_.clear();
  responses_.assign(rows_, no_value);
  const std::size_t response = basis.classes().value_or(
      std::min(basis.inputs() + (basis.group() == basis.inputs() ? 1 : 0), basis.variables().size() - 1));
  std::vector<std::size_t> all(rows_);
  std::iota(all.begin(), all.end(), 0);
  const RowSpec row_spec = own_row_spec();
  const std::unique_ptr<Table> table = PartSource(*this, std::move(all), false).open({}, {});
  RowReader::select(*table, basis, row_spec, RowReader::Purpose::learn);
  RowReader reader(*table, basis, row_spec, RowReader::Purpose::learn);
  for (std::size_t first = 0; const Rows* const rows = reader.next(); first += reader.batch_rows()) {
    for (std::size_t r = 0; r < rows->count; ++r) {
      const double value = rows->variables[response][r];
      responses_[usable_.emplace_back(first + reader.position(r))] = std::isnan(value) ? 0 : value;
    }
    for (std::size_t v = 0; v < basis.variables().size(); ++v) {
      const Variable& variable = basis.variables()[v];
      if (variable.role != Role::level || variable.only_groups || rows->count == 0) continue;
      std::vector<std::int64_t> counts(reader.levels(v).size());
      for (const double code : std::span(rows->variables[v], rows->count))
        ++counts[static_cast<std::size_t>(code)];
      for (std::size_t code = 0; code < counts.size(); ++code) {
        const auto& [key, label] = reader.levels(v)[code];
        if (counts[code] > 0)
          levels_[variable.name].try_emplace(key, Level{label}).first->second.rows += counts[code];
      }
    }
    activity_.tick();
  }
  class_keys_.clear();
  for (std::size_t code = 0; basis.classes() && code < reader.levels(response).size(); ++code)
    class_keys_.push_back(reader.levels(response)[code].key);
}

RowSpec LoadedShard::own_row_spec() const {
  RowSpec row_spec = given_.row_spec;
  row_spec.site = given_.shard.name;
  return row_spec;
}

const LoadedShard::Column* LoadedShard::column(const Variable& variable) const {
  const auto found = std::ranges::find(columns_, variable, &Column::variable);
  return found == columns_.end() ? nullptr : &*found;
}

void LoadedShard::add_site_column(std::vector<double> codes, std::vector<std::string> names) {
  roles_.push_back({used_});
  columns_.insert(columns_.begin() + static_cast<std::ptrdiff_t>(used_++),
                  {{std::string(site_column), Role::level}, std::move(codes), std::move(names), SIZE_MAX});
}

std::shared_ptr<const Source> LoadedShard::source(std::vector<std::size_t> rows, bool is_guarded) const {
  return std::make_shared<PartSource>(*this, std::move(rows), is_guarded);
}

template <typename Work>
auto LoadedShard::with_rows(const Basis& basis, std::vector<std::size_t> rows, const Work& work) const {
  const std::size_t worth =
      threads_worth(static_cast<double>(rows.size() * basis.numeric_keys().size()) * 100);
  const NodeOptions options{.threads = std::min(ThreadScope::threads(), worth), .precision = precision_};
  SiteRows site({.source = source(std::move(rows), false)}, options, activity_);
  site.use_basis(basis, own_row_spec());
  return work(site);
}

Sums LoadedShard::sums(const Basis& basis, std::vector<std::size_t> rows) const {
  return with_rows(basis, std::move(rows),
                   [&](SiteRows& site) { return site.segment_in(basis, precision_); });
}

Sums LoadedShard::sums(const Basis& basis, std::vector<std::size_t> rows, const PassRequest& pass,
                       const SumWeight& sum_weight) const {
  return with_rows(basis, std::move(rows), [&](SiteRows& site) {
    return *find_pass(pass.name, basis.spec()).decode(pass.body)(site, {.sum_weight = sum_weight}).sums;
  });
}

void LoadedShard::evaluate(const Layout& layout, std::vector<std::size_t> chosen, RowPlaces places,
                           DenseRows& out) const {
  // Each step of the copy fills a cache line of each row.
  constexpr std::size_t width = 8;
  const auto copy = [&](const RowContext& reader, const Rows& rows) {
    DesignColumns design(layout, reader);
    if (!design.load(rows)) fail("{} has a level that the model lacks", label());
    const std::vector<const double*> terms = design.terms();
    for (std::size_t from = 0; from < out.terms; from += width) {
      for (std::size_t r = 0; r < rows.count; ++r) {
        double* const row = out.values.data() + places[r] * out.terms;
        for (std::size_t j = from; j < std::min(out.terms, from + width); ++j) row[j] = terms[j][r];
      }
    }
    for (std::size_t r = 0; r < rows.count; ++r) {
      out.weights[places[r]] = rows.weights != nullptr ? rows.weights[r] : 1;
      for (std::size_t k = 0; k < out.responses; ++k) {
        const double value = design.columns()[layout.model_columns()[out.terms + k]][r];
        if (!out.has_classes()) out.targets[places[r] * out.responses + k] = value;
        if (out.has_classes() && value != 0) out.classes[places[r]] = static_cast<std::uint32_t>(k);
      }
    }
    places = places.subspan(rows.count);
  };
  with_rows(layout.basis(), std::move(chosen), [&](SiteRows& site) { return site.for_each_batch(copy); });
}

std::string LoadedShard::csv(const Basis& basis, std::span<const std::size_t> rows) const {
  // A float is written with all the digits of its double, so that its fingerprint stays the same. But then it
  // would no longer equal the 0.2 that it is compared with.
  const auto as_float = [](const Variable&, double value) { return static_cast<float>(value); };
  const bool compares =
      !given_.row_spec.where.empty() ||
      !Evaluator(basis, given_.row_spec.linear_operator, Evaluator::Output::terms_and_responses, as_float)
           .roundings()
           .empty();
  // A column that is read in two roles is written once, as its text if that is known.
  std::map<std::size_t, const Column*> written;
  for (const Column& column : std::span(columns_).first(used_)) {
    if (!written.contains(column.place) || column.variable.role == Role::level)
      written[column.place] = &column;
  }
  std::vector<std::string> header;
  for (const Column* column : written | std::views::values) header.push_back(column->variable.name);
  std::string text = csv_header(header);
  for (const std::size_t row : rows) {
    for (const auto& [place, column] : written) {
      const double value = column->values[row];
      const Role role = column->variable.role;
      if (compares && column->digits < double_digits && !std::isnan(value)) {
        text += shortest_text(value, column->digits);
      } else if (std::isnan(value) || role == Role::number) {
        append_csv_number(text, value);
      } else {
        text +=
            role == Role::time ? time_text(value) : csv_text(column->levels[static_cast<std::size_t>(value)]);
      }
      text += ',';
    }
    text.back() = '\n';
  }
  return text;
}

}  // namespace fedric
