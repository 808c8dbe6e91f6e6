#include "node/population.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <cmath>
#include <ctime>
#include <map>
#include <numeric>
#include <random>
#include <set>

#include "basis/layout.h"
#include "core/refuse.h"
#include "core/text.h"
#include "node/memory_table.h"
#include "report/csv.h"
#include "store/files.h"

namespace fedric {
namespace {

/// A site for each of `count` rows, which are in order of their response.
std::vector<std::size_t> dirichlet_sites(std::size_t count, const SplitOptions& options,
                                         std::mt19937_64& random) {
  constexpr std::size_t classes = 10;
  std::vector<std::size_t> owners(count);
  std::gamma_distribution<double> gamma(options.alpha + 1);
  std::uniform_real_distribution<double> uniform;
  for (std::size_t c = 0; c < classes; ++c) {
    // Gamma(α) is Gamma(α + 1)·U^(1/α). In logarithms, a tiny α does not underflow every share to zero.
    std::vector<double> shares(options.sites);
    for (double& share : shares) {
      share = std::log(gamma(random));
      share += std::log1p(-uniform(random)) / options.alpha;
    }
    const double top = std::ranges::max(shares);
    for (double& share : shares) share = std::exp(share - top);
    std::discrete_distribution<std::size_t> pick(shares.begin(), shares.end());
    for (std::size_t k = c * count / classes; k < (c + 1) * count / classes; ++k) owners[k] = pick(random);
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

}  // namespace

Population::Population(Table& table, std::string file, const Basis& basis, const Measure& measure,
                       const SplitOptions& options, Activity& activity)
    : file_(std::move(file)) {
  std::vector<Variable> variables = RowReader::variables(basis, measure, RowReader::Purpose::learn);
  used_ = variables.size();
  if (!options.by.empty()) variables.push_back({options.by, Role::level});
  load(table, variables, activity);
  const std::vector<bool> complete = complete_rows(measure);
  if (options.by.empty()) {
    split_evenly(basis, options, complete);
  } else {
    split_by_column(basis, complete);
  }
  if (sites_.empty()) refuse("{} has no usable rows", file_);

  std::mt19937_64 random(options.seed + 1);
  for (SiteRows& site : sites_) {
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

void Population::load(Table& table, const std::vector<Variable>& variables, Activity& activity) {
  table.select(variables);
  for (const Variable& variable : variables)
    columns_.push_back({.variable = variable, .place = *find_column(table.columns(), variable.name)});
  const std::unique_ptr<Cursor> cursor = table.cursor();
  while (Batch* const batch = cursor->next()) {
    for (std::size_t j = 0; j < columns_.size(); ++j) {
      columns_[j].values.insert(columns_[j].values.end(), batch->values[j], batch->values[j] + batch->rows);
    }
    rows_ += batch->rows;
    activity.tick(batch->rows);
  }
  for (std::size_t j = 0; j < columns_.size(); ++j) {
    if (variables[j].role == Role::level) columns_[j].levels = cursor->levels(j);
  }
  notes_ = table.notes();
}

std::vector<bool> Population::complete_rows(const Measure& measure) const {
  std::vector<bool> complete(rows_, true);
  for (std::size_t j = 0; j < used_; ++j) {
    const bool is_weight = !measure.weight_column.empty() && j + 1 == used_;
    for (std::size_t row = 0; row < rows_; ++row) {
      const double value = columns_[j].values[row];
      if (std::isnan(value) || (is_weight && value == 0)) complete[row] = false;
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
  std::size_t homeless = 0;
  for (std::size_t row = 0; row < rows_; ++row) {
    if (std::isnan(by.values[row])) {
      ++homeless;
    } else {
      sites_[site_of_code[static_cast<std::size_t>(by.values[row])]].all.push_back(row);
    }
  }
  if (homeless > 0)
    notes_.push_back(fmt::format("left out {} with no '{}'", counted(homeless, "row"), by.variable.name));
  std::erase_if(sites_, [&](const SiteRows& site) {
    const bool unusable = std::ranges::none_of(site.all, [&](std::size_t row) { return complete[row]; });
    if (unusable) notes_.push_back(fmt::format("left out site {}, which has no usable rows", site.name));
    return unusable;
  });
}

void Population::split_evenly(const Basis& basis, const SplitOptions& options,
                              const std::vector<bool>& complete) {
  std::vector<std::size_t> order;
  for (std::size_t row = 0; row < rows_; ++row) {
    if (complete[row]) order.push_back(row);
  }
  if (order.size() < options.sites) {
    refuse("{} has {}, too few for {}", file_, counted(order.size(), "usable row"),
           counted(options.sites, "site"));
  }
  std::mt19937_64 random(options.seed);
  if (options.method != SplitOptions::Method::order) std::ranges::shuffle(order, random);
  std::vector<std::size_t> owners(order.size());
  for (std::size_t k = 0; k < order.size(); ++k) owners[k] = k * options.sites / order.size();
  if (options.method == SplitOptions::Method::dirichlet) {
    const std::vector<double>& response =
        columns_[std::min(basis.inputs(), basis.variables().size() - 1)].values;
    // Ties keep their shuffled order.
    std::vector<std::size_t> place(rows_);
    for (std::size_t k = 0; k < order.size(); ++k) place[order[k]] = k;
    std::ranges::sort(order, {}, [&](std::size_t row) { return std::pair(response[row], place[row]); });
    owners = dirichlet_sites(order.size(), options, random);
  }

  std::vector<std::size_t> owner_of_row(rows_);
  for (std::size_t k = 0; k < order.size(); ++k) owner_of_row[order[k]] = owners[k];
  for (std::size_t site = 1; site <= options.sites; ++site) {
    sites_.push_back({fmt::format("site-{:0{}}", site, std::to_string(options.sites).size())});
  }
  // An incomplete row goes with the row before it, to be dropped and counted there.
  for (std::size_t row = 0, owner = 0; row < rows_; ++row) {
    if (complete[row]) owner = owner_of_row[row];
    sites_[owner].all.push_back(row);
  }
}

std::int64_t Population::value_bytes() const {
  return static_cast<std::int64_t>(rows_ * used_ * sizeof(double));
}

std::unique_ptr<Table> Population::table(Part part, std::size_t first, std::size_t last) const {
  std::vector<std::size_t> rows;
  for (const SiteRows& site : std::span(sites_).subspan(first, last - first)) {
    const std::vector<std::size_t>& chosen = part == Part::all     ? site.all
                                             : part == Part::train ? site.train
                                                                   : site.test;
    rows.insert(rows.end(), chosen.begin(), chosen.end());
  }
  std::ranges::sort(rows);
  std::vector<MemoryColumn> columns;
  for (const Column& column : std::span(columns_).first(used_))
    columns.push_back({column.variable, column.values.data(), &column.levels});
  return memory_table(file_, columns, std::move(rows));
}

void Population::write_shards(const std::string& folder) const {
  make_folder(folder);
  // A column that is read in two roles is written once, as its text if that is known.
  std::map<std::size_t, const Column*> written;
  for (const Column& column : std::span(columns_).first(used_)) {
    if (!written.contains(column.place) || column.variable.role == Role::level)
      written[column.place] = &column;
  }
  std::vector<std::string> header;
  header.reserve(written.size());
  for (const auto& [place, column] : written) header.push_back(column->variable.name);
  std::set<std::string> taken;
  for (const SiteRows& site : sites_) {
    const std::string path = folder + '/' + file_stem(site.name, taken) + ".csv";
    check_distinct(path, file_);
    std::string text = csv_header(header);
    for (const std::size_t row : site.all) {
      for (const auto& [place, column] : written) {
        const double value = column->values[row];
        if (std::isnan(value) || column->variable.role == Role::number) {
          append_csv_number(text, value);
        } else {
          text += column->variable.role == Role::time
                      ? time_text(value)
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
