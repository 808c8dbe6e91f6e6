#include "node/local/population.h"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <ctime>
#include <limits>
#include <map>
#include <numeric>
#include <random>
#include <ranges>
#include <set>

#include "kinds/table.h"
#include "node/disclosure/gate.h"
#include "node/disclosure/refusal.h"
#include "node/passes/pass_table.h"
#include "node/readers/memory_table.h"
#include "support/csv.h"
#include "support/files.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Draws a site for each row. `bounds` has the first row of each class, and then the number of rows.
std::vector<std::size_t> dirichlet_sites(const std::vector<std::size_t>& bounds, const SplitOptions& options,
                                         std::mt19937_64& random) {
  const std::size_t count = bounds.back();
  std::vector<std::size_t> owners(count);
  std::gamma_distribution<double> gamma(options.alpha + 1);
  std::uniform_real_distribution<double> uniform;
  for (std::size_t c = 0; c + 1 < bounds.size(); ++c) {
    // Gamma(α) is Gamma(α + 1)·U^(1/α). In logarithms, a tiny α does not underflow every weight to zero.
    std::vector<double> weights(options.sites);
    for (double& weight : weights) {
      weight = std::log(gamma(random));
      weight += std::log1p(-uniform(random)) / options.alpha;
    }
    const double top = std::ranges::max(weights);
    for (double& weight : weights) weight = std::exp(weight - top);
    std::discrete_distribution<std::size_t> pick(weights.begin(), weights.end());
    for (std::size_t k = bounds[c]; k < bounds[c + 1]; ++k) owners[k] = pick(random);
  }
  // No site stays empty.
  std::vector<std::size_t> sizes(options.sites), order(count);
  for (const std::size_t owner : owners) ++sizes[owner];
  std::iota(order.begin(), order.end(), 0);
  std::ranges::shuffle(order, random);
  auto donor = order.begin();
  for (std::size_t site = 0; site < options.sites; ++site) {
    if (sizes[site] > 0) continue;
    while (sizes[owners[*donor]] < 2) ++donor;
    --sizes[owners[*donor]];
    ++sizes[owners[*donor] = site];
  }
  return owners;
}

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

/// A file name that stays in its folder, whatever the site is called.
std::string file_stem(std::string name, std::set<std::string>& taken) {
  name.resize(std::min<std::size_t>(name.size(), 100));
  for (std::size_t k = 0; k < name.size(); ++k) {
    const auto c = static_cast<unsigned char>(name[k]);
    if (c < 0x80 && std::isalnum(c) == 0 && (k == 0 || (c != '-' && c != '.'))) name[k] = '_';
  }
  while (!taken.insert(fold(name)).second) name += '_';
  return name;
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

class Population::PartSource final : public Source {
 public:
  PartSource(const Population& population, std::vector<std::size_t> rows)
      : population_(population), rows_(std::move(rows)) {}

  std::string label() const override { return population_.file_; }

  std::unique_ptr<Table> open(const ReadOptions&, const ReadContext&) const override {
    const std::span used = std::span(population_.columns_).first(population_.used_);
    MemoryRows rows{.label = label(), .count = rows_.size(), .chosen = rows_};
    for (const Column& column : used) {
      if (std::ranges::count(rows.names, column.variable.name) > 0) continue;
      rows.names.push_back(column.variable.name);
      rows.digits.push_back(column.digits);
    }
    rows.kinds.assign(rows.names.size(), ColumnKind::unknown);
    rows.column = [used, names = rows.names](std::size_t k, const Variable& variable) {
      const auto column = std::ranges::find(used, Variable{names[k], variable.role}, &Column::variable);
      if (column == used.end()) fail("the column '{}' was not read in this role", names[k]);
      return MemoryColumn{column->values.data(), column->levels};
    };
    return memory_table(std::move(rows));
  }

 private:
  const Population& population_;
  std::vector<std::size_t> rows_;
};

Population::Population(const Shard& shard, const JobDescription& job, const RowSpec& row_spec,
                       const NodeOptions& options, Activity& activity)
    : file_(shard.path),
      job_(job),
      row_spec_(row_spec),
      activity_(activity),
      gate_(std::make_unique<Gate>(shard, job, options, activity)) {}

Population::~Population() = default;

const std::optional<Policy>& Population::policy() const { return gate_->policy(); }

Survey Population::survey(const std::vector<std::string>& ambiguous) {
  const FormulaNeeds needs = needs_of(job_.spec);
  // Each simulated site is held to min_sites in its turn.
  const Task task{.row_spec = row_spec_, .site_count = std::numeric_limits<std::int64_t>::max()};
  Outcome<Survey> outcome = gate_->survey(task, needs.columns, needs.has_dot, ambiguous).take();
  if (outcome.fault) outcome.fault->raise();
  return std::move(outcome.value);
}

std::string Population::split(const Basis& basis, const SplitOptions& options) {
  std::string ambiguous;
  notes_ = gate_->locally([&](SiteRows& site) {
    const auto is_by = [&](const std::string& name) { return fold(name) == fold(options.by); };
    if (!options.by.empty() && policy() && policy()->columns &&
        std::ranges::none_of(*policy()->columns, is_by))
      refuse_by("columns", "its policy does not list the column '{}'", options.by);
    site.use_basis(basis, row_spec_);
    bool needs_site = false;
    try {
      const std::unique_ptr<Table> table = site.open(basis.column_names());
      const Deriver deriver = RowReader::deriver(*table, basis, site.row_spec(), RowReader::Purpose::learn);
      std::vector<Variable> variables = deriver.columns();
      used_ = variables.size();
      needs_site = deriver.needs_site();
      if (!options.by.empty()) variables.push_back({options.by, Role::level});
      load(*table, variables);
    } catch (const InputError& error) {
      if (!site.turns_out_text(error)) throw;
      ambiguous = error.column();
      return std::vector<Note>();
    }
    assign_shards(basis, options);
    if (needs_site) add_site_column();
    if (!basis.spec().text_columns.empty() || basis.classes())
      std::ranges::copy(site.check_levels(pooled(basis, {Part::all, 0, sites_.size()}), true),
                        std::back_inserter(raw_notes_));
    return raw_notes_;
  });
  return ambiguous;
}

void Population::add_site_column() {
  Column column{.variable = {std::string(site_column), Role::level}, .place = SIZE_MAX};
  column.values.assign(rows_, no_value);
  for (const SimulatedSite& site : sites_) {
    for (const std::size_t row : site.all) column.values[row] = static_cast<double>(column.levels.size());
    column.levels.push_back(level_label(site.name));
  }
  columns_.insert(columns_.begin() + static_cast<std::ptrdiff_t>(used_++), std::move(column));
}

void Population::assign_shards(const Basis& basis, const SplitOptions& options) {
  sites_.clear();
  std::vector<double> response;
  const std::vector<bool> complete = complete_rows(basis, response);
  if (options.by.empty()) {
    // A binomial response is a class if it has two values.
    const bool is_binary = kind_of(basis.spec()).has_binary_response(basis.spec()) &&
                           std::ranges::all_of(response, [](double y) { return y == 0 || y == 1; });
    split_evenly(options, complete, response, basis.classes() || is_binary);
  } else {
    split_by_column(basis, complete);
  }
  if (const auto group = basis.group())
    keep_groups_whole(basis, basis.variables()[*group], options.by.empty(), complete);
  if (sites_.empty()) refuse("{} has no usable rows", file_);

  std::mt19937_64 random(options.seed + 1);
  for (SimulatedSite& site : sites_) {
    std::ranges::copy_if(site.all, std::back_inserter(site.train),
                         [&](std::size_t row) { return complete[row]; });
    std::ranges::shuffle(site.train, random);
    const auto held = std::min(std::ssize(site.train) - 1,
                               std::lround(options.holdout * static_cast<double>(site.train.size())));
    site.test.assign(site.train.end() - held, site.train.end());
    site.train.erase(site.train.end() - held, site.train.end());
    std::ranges::sort(site.train);
    std::ranges::sort(site.test);
  }
}

void Population::keep_groups_whole(const Basis& basis, const Variable& group, bool may_move,
                                   const std::vector<bool>& complete) {
  const auto column = std::ranges::find(columns_, group, &Column::variable);
  if (column == columns_.end()) return;
  std::map<std::string, std::size_t> homes;
  std::vector<std::pair<std::size_t, std::size_t>> places;
  for (std::size_t site = 0; site < sites_.size(); ++site) {
    for (const std::size_t row : std::exchange(sites_[site].all, {})) places.emplace_back(row, site);
  }
  std::ranges::sort(places);
  for (const auto& [row, site] : places) {
    std::size_t home = site;
    if (complete[row]) {
      const std::string& label = column->levels[static_cast<std::size_t>(column->values[row])];
      home = homes.try_emplace(level_key(basis, printable(label)), site).first->second;
    }
    if (home != site && !may_move)
      refuse(
          "some value of '{}' is at more than one site, but a group must lie within one; split by a column "
          "that keeps them whole, or use --sites",
          group.name);
    sites_[home].all.push_back(row);
  }
  std::erase_if(sites_, [&](const SimulatedSite& site) {
    return std::ranges::none_of(site.all, [&](std::size_t row) { return complete[row]; });
  });
}

void Population::load(Table& table, const std::vector<Variable>& variables) {
  columns_.clear();
  rows_ = 0;
  table.select(variables);
  for (const Variable& variable : variables) {
    const std::size_t place = *find_column(table.columns(), variable.name);
    columns_.push_back({.variable = variable, .place = place, .digits = table.digits(place)});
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
  for (std::string& text : table.notes()) raw_notes_.push_back({std::move(text)});
}

std::vector<bool> Population::complete_rows(const Basis& basis, std::vector<double>& response) const {
  std::vector<bool> complete(rows_);
  response.resize(rows_);
  const std::size_t first_response = basis.inputs() + (basis.group() == basis.inputs() ? 1 : 0);
  std::vector<std::size_t> all(rows_);
  std::iota(all.begin(), all.end(), 0);
  RowSpec row_spec = row_spec_;
  row_spec.site = site_column;
  const std::unique_ptr<Table> table = PartSource(*this, std::move(all)).open({}, {});
  RowReader::select(*table, basis, row_spec, RowReader::Purpose::learn);
  RowReader reader(*table, basis, row_spec, RowReader::Purpose::learn);
  for (std::size_t first = 0; const Rows* const rows = reader.next(); first += reader.batch_rows()) {
    for (std::size_t r = 0; r < rows->count; ++r) {
      complete[first + reader.position(r)] = true;
      response[first + reader.position(r)] =
          rows->variables[std::min(first_response, basis.variables().size() - 1)][r];
    }
  }
  return complete;
}

void Population::split_by_column(const Basis& basis, const std::vector<bool>& complete) {
  const Column& by = columns_.back();
  std::map<std::string, std::size_t> site_of_key;
  std::vector<std::size_t> site_of_code;
  for (const std::string& label : by.levels) {
    const auto [entry, is_new] = site_of_key.try_emplace(level_key(basis, printable(label)), sites_.size());
    if (is_new) sites_.push_back({printable(label)});
    site_of_code.push_back(entry->second);
  }
  std::size_t without_site = 0;
  for (std::size_t row = 0; row < rows_; ++row) {
    if (std::isnan(by.values[row])) {
      ++without_site;
    } else {
      sites_[site_of_code[static_cast<std::size_t>(by.values[row])]].all.push_back(row);
    }
  }
  if (without_site > 0)
    raw_notes_.push_back(
        {fmt::format("left out {} with no '{}'", counted(without_site, "row"), by.variable.name),
         static_cast<std::int64_t>(without_site)});
  std::erase_if(sites_, [&](const SimulatedSite& site) {
    const bool unusable = std::ranges::none_of(site.all, [&](std::size_t row) { return complete[row]; });
    if (unusable)
      raw_notes_.push_back(
          {fmt::format("left out site {}, which has no usable rows", site.name), std::ssize(site.all)});
    return unusable;
  });
}

void Population::split_evenly(const SplitOptions& options, const std::vector<bool>& complete,
                              const std::vector<double>& response, bool has_classes) {
  std::vector<std::size_t> order;
  for (std::size_t row = 0; row < rows_; ++row) {
    if (complete[row]) order.push_back(row);
  }
  if (order.size() < options.sites)
    refuse("{} has {}, too few for {}", file_, counted(order.size(), "usable row"),
           counted(options.sites, "site"));
  std::mt19937_64 random(options.seed);
  if (options.method != SplitOptions::Method::order) std::ranges::shuffle(order, random);
  std::vector<std::size_t> owners(order.size());
  for (std::size_t k = 0; k < order.size(); ++k) owners[k] = k * options.sites / order.size();
  if (options.method == SplitOptions::Method::dirichlet) {
    // Ties keep their shuffled order.
    std::vector<std::size_t> place(rows_);
    for (std::size_t k = 0; k < order.size(); ++k) place[order[k]] = k;
    std::ranges::sort(order, {}, [&](std::size_t row) { return std::pair(response[row], place[row]); });
    std::vector<std::size_t> bounds{0};
    for (std::size_t k = 1; k < (has_classes ? order.size() : 10); ++k) {
      if (!has_classes || response[order[k]] != response[order[k - 1]])
        bounds.push_back(has_classes ? k : k * order.size() / 10);
    }
    bounds.push_back(order.size());
    owners = dirichlet_sites(bounds, options, random);
  }

  std::vector<std::size_t> owner_of_row(rows_);
  for (std::size_t k = 0; k < order.size(); ++k) owner_of_row[order[k]] = owners[k];
  for (std::size_t site = 1; site <= options.sites; ++site)
    sites_.push_back({fmt::format("site-{:0{}}", site, std::to_string(options.sites).size())});
  // An incomplete row goes with the row before it, to be dropped and counted there.
  for (std::size_t row = 0, owner = 0; row < rows_; ++row) {
    if (complete[row]) owner = owner_of_row[row];
    sites_[owner].all.push_back(row);
  }
}

std::int64_t Population::value_bytes() const {
  return static_cast<std::int64_t>(rows_ * used_ * sizeof(double));
}

std::shared_ptr<const Source> Population::source(Selection chosen) const {
  const auto [part, first, last] = chosen;
  std::vector<std::size_t> rows;
  for (const SimulatedSite& site : std::span(sites_).subspan(first, last - first)) {
    const auto& own = part == Part::all ? site.all : part == Part::train ? site.train : site.test;
    rows.insert(rows.end(), own.begin(), own.end());
  }
  std::ranges::sort(rows);
  return std::make_shared<PartSource>(*this, std::move(rows));
}

Sums Population::pooled(const Basis& basis, Selection chosen) const {
  const NodeOptions options;
  SiteRows site({.source = source(chosen)}, options, activity_);
  site.use_basis(basis, row_spec_);
  return site.segment_in(basis);
}

Sums Population::pooled(const Basis& basis, const PassRequest& pass, double weight, Selection chosen) const {
  const NodeOptions options;
  SiteRows site({.source = source(chosen)}, options, activity_);
  site.use_basis(basis, row_spec_);
  const SumWeight sum_weight{weight, 1};
  Sums total;
  total.add(*find_pass(pass.name, basis.spec()).decode(pass.body)(site, {.sum_weight = sum_weight}).sums,
            sum_weight);
  return total;
}

void Population::write_shards(const Basis& basis, const std::string& folder) const {
  make_folder(folder);
  // A float is written with all the digits of its double, so that its fingerprint stays the same. But then it
  // would no longer equal the 0.2 that it is compared with.
  const auto as_float = [](const Variable&, double value) { return static_cast<float>(value); };
  const bool compares =
      !row_spec_.where.empty() ||
      !Evaluator(basis, row_spec_.linear_operator, Evaluator::Output::terms_and_responses, as_float)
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
  std::set<std::string> taken;
  for (const SimulatedSite& site : sites_) {
    const std::string path = folder + '/' + file_stem(site.name, taken) + ".csv";
    check_distinct(path, file_);
    std::string text = csv_header(header);
    for (const std::size_t row : site.all) {
      for (const auto& [place, column] : written) {
        const double value = column->values[row];
        const Role role = column->variable.role;
        if (compares && column->digits < double_digits && !std::isnan(value)) {
          text += shortest_text(value, column->digits);
        } else if (std::isnan(value) || role == Role::number) {
          append_csv_number(text, value);
        } else {
          text += role == Role::time ? time_text(value)
                                     : csv_text(column->levels[static_cast<std::size_t>(value)]);
        }
        text += ',';
      }
      text.back() = '\n';
    }
    write_file(path, text);
  }
}

}  // namespace fedric
