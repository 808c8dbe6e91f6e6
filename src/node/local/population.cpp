#include "node/local/population.h"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <filesystem>
#include <map>
#include <numeric>
#include <random>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "kinds/table.h"
#include "support/files.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {
namespace {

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

/// A file of no bytes has no header either, and so cannot be surveyed.
bool has_no_bytes(const Shard& shard) {
  const std::shared_ptr<const Source> source = shard.source ? shard.source : file_source(shard.path);
  return !source->path().empty() && source->path() != "-" && source->bytes() == 0;
}

}  // namespace

Population::Population(std::vector<SimulatedShard> shards, std::optional<SimulatedShard> test,
                       const JobDescription& job, const NodeOptions& options, Activity& activity)
    : job_(job), has_test_file_(test.has_value()) {
  if (test) shards.push_back(std::move(*test));
  for (SimulatedShard& given : shards)
    files_.push_back(std::make_unique<LoadedShard>(std::move(given), job, options, activity));
  for (std::size_t k = 0; k < site_files(); ++k) {
    if (site_files() == 1 || !has_no_bytes(files_[k]->given().shard)) readable_.push_back(k);
  }
  if (readable_.empty()) refuse("every site's file is empty");
}

std::vector<std::pair<std::string, Survey>> Population::survey(const std::vector<std::string>& ambiguous) {
  const FormulaNeeds needs = needs_of(job_.spec);
  std::vector<std::pair<std::string, Survey>> surveys;
  surveys.reserve(readable_.size());
  for (const std::size_t k : readable_)
    surveys.emplace_back(files_[k]->given().shard.name,
                         files_[k]->survey(needs.columns, needs.has_dot, ambiguous));
  return surveys;
}

std::string Population::load(const Basis& basis, const SplitOptions& options) {
  notes_.clear();
  for (const std::size_t k : readable_) {
    if (std::string ambiguous = files_[k]->load(basis, options.by, false); !ambiguous.empty())
      return ambiguous;
    for (const std::string& note : files_[k]->notes())
      notes_.push_back(site_files() == 1 ? note
                                         : fmt::format("site {}: {}", files_[k]->given().shard.name, note));
  }
  if (has_test_file_) load_test_file(basis, options.by);
  assign_rows(basis, options);
  for (const std::size_t k : readable_) {
    if (files_[k]->lacks_site()) add_site_column(k);
  }
  first_places_ = {0};
  for (const auto& file : files_) first_places_.push_back(first_places_.back() + file->usable().size());
  return "";
}

void Population::load_test_file(const Basis& basis, const std::string& by) {
  LoadedShard& test = *files_.back();
  test.survey(basis.column_names(), false, {});
  test.load(basis, by, true);
  if (test.lacks_site())
    refuse("the formula has the term site, so {} needs a column of that name", test.label());
  if (test.usable().empty()) refuse("{} has no usable rows to test on", test.label());
  check_test_levels();
  for (const std::string& note : test.notes()) notes_.push_back("the test rows: " + note);
  if (const std::size_t dropped = test.rows() - test.usable().size();
      dropped > 0 && test.given().row_spec.where.empty())
    notes_.push_back(
        fmt::format("left out {} of the test rows, for a missing value or a weight of 0", dropped));
}

void Population::check_test_levels() const {
  LevelTable known;
  for (const std::size_t k : readable_) merge_levels(known, files_[k]->levels(), 0);
  for (const auto& [column, levels] : files_.back()->levels()) {
    for (const auto& [key, level] : levels) {
      if (known.contains(column) && known.at(column).contains(key)) continue;
      refuse_about({.file = files_.back()->label(), .column = column},
                   "{}: its column '{}' has the level '{}', which no site has, so no model can be tested on "
                   "those rows; take them out of the test rows",
                   files_.back()->label(), column, level.label);
    }
  }
}

void Population::add_site_column(std::size_t file) {
  std::vector<double> codes(files_[file]->rows(), no_value);
  std::vector<std::string> names;
  for (const SimulatedSite& site : site_files() == 1 ? std::span(sites_) : std::span(&sites_[file], 1)) {
    for (const std::size_t row : site.all) codes[row] = static_cast<double>(names.size());
    names.push_back(level_label(site.name));
  }
  files_[file]->add_site_column(std::move(codes), std::move(names));
}

void Population::assign_rows(const Basis& basis, const SplitOptions& options) {
  sites_.clear();
  deals_test_file_ = has_test_file_ && options.holdout == 0;
  if (options.by.empty() && options.sites == 0) {
    for (std::size_t k = 0; k < site_files(); ++k) {
      SimulatedSite& site = sites_.emplace_back(SimulatedSite{files_[k]->given().shard.name, k});
      site.all.resize(files_[k]->rows());
      std::iota(site.all.begin(), site.all.end(), 0);
    }
  } else {
    const auto split = [&](SiteRows&) {
      std::vector<Note> notes;
      options.by.empty() ? split_evenly(basis, options) : split_by_column(basis, notes);
      if (const auto group = basis.group())
        keep_groups_whole(basis, basis.variables()[*group], options.by.empty());
      return notes;
    };
    std::ranges::move(files_.front()->locally(split), std::back_inserter(notes_));
  }

  std::mt19937_64 random(options.seed + 1);
  for (SimulatedSite& site : sites_) {
    std::ranges::copy_if(site.all, std::back_inserter(site.train),
                         [&](std::size_t row) { return files_[site.file]->is_usable(row); });
    if (site.train.empty() || options.holdout == 0) continue;
    std::ranges::shuffle(site.train, random);
    const auto held = std::min(std::ssize(site.train) - 1,
                               std::lround(options.holdout * static_cast<double>(site.train.size())));
    site.test.assign(site.train.end() - held, site.train.end());
    site.train.erase(site.train.end() - held, site.train.end());
    std::ranges::sort(site.train);
    std::ranges::sort(site.test);
  }
  if (!std::ranges::all_of(sites_, &SimulatedSite::is_empty)) return;
  site_files() == 1 ? refuse("{} has no usable rows", files_.front()->label())
                    : refuse("no site has a usable row");
}

void Population::keep_groups_whole(const Basis& basis, const Variable& group, bool may_move) {
  const LoadedShard& file = *files_.front();
  const LoadedShard::Column* const column = file.column(group);
  if (column == nullptr) return;
  std::map<std::string, std::size_t> homes;
  std::vector<std::pair<std::size_t, std::size_t>> places;
  for (std::size_t site = 0; site < sites_.size(); ++site) {
    for (const std::size_t row : std::exchange(sites_[site].all, {})) places.emplace_back(row, site);
  }
  std::ranges::sort(places);
  for (const auto& [row, site] : places) {
    std::size_t home = site;
    if (file.is_usable(row)) {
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
    return std::ranges::none_of(site.all, [&](std::size_t row) { return file.is_usable(row); });
  });
}

void Population::split_by_column(const Basis& basis, std::vector<Note>& notes) {
  const LoadedShard& file = *files_.front();
  std::map<std::string, std::size_t> site_of_key;
  const auto key_of = [&](const std::string& label) { return level_key(basis, printable(label)); };
  const LoadedShard::Column& by = *file.split_column();
  std::vector<std::size_t> site_of_code;
  for (const std::string& label : by.levels) {
    const auto [entry, is_new] = site_of_key.try_emplace(key_of(label), sites_.size());
    if (is_new) sites_.push_back({printable(label)});
    site_of_code.push_back(entry->second);
  }
  std::size_t without_site = 0;
  for (std::size_t row = 0; row < file.rows(); ++row) {
    if (std::isnan(by.values[row])) {
      ++without_site;
    } else {
      sites_[site_of_code[static_cast<std::size_t>(by.values[row])]].all.push_back(row);
    }
  }
  if (without_site > 0)
    notes.push_back({fmt::format("left out {} with no '{}'", counted(without_site, "row"), by.variable.name),
                     static_cast<std::int64_t>(without_site)});
  if (const LoadedShard::Column* const own = deals_test_file_ ? files_.back()->split_column() : nullptr) {
    for (const std::size_t row : files_.back()->usable()) {
      if (std::isnan(own->values[row])) continue;
      const auto site = site_of_key.find(key_of(own->levels[static_cast<std::size_t>(own->values[row])]));
      if (site != site_of_key.end()) sites_[site->second].test.push_back(row);
    }
  }
  std::erase_if(sites_, [&](const SimulatedSite& site) {
    const bool unusable =
        std::ranges::none_of(site.all, [&](std::size_t row) { return file.is_usable(row); });
    if (unusable)
      notes.push_back(
          {fmt::format("left out site {}, which has no usable rows", site.name), std::ssize(site.all)});
    return unusable;
  });
}

void Population::split_evenly(const Basis& basis, const SplitOptions& options) {
  const LoadedShard& file = *files_.front();
  if (file.usable().size() < options.sites)
    refuse("{} has {}, too few for {}", file.label(), counted(file.usable().size(), "usable row"),
           counted(options.sites, "site"));
  // Both files number their classes as the first does.
  const auto responses_of = [&](const LoadedShard& own) {
    std::vector<double> numbers, responses;
    for (const std::string& key : own.class_keys())
      numbers.push_back(
          static_cast<double>(std::ranges::find(file.class_keys(), key) - file.class_keys().begin()));
    for (const std::size_t row : own.usable())
      responses.push_back(numbers.empty() ? own.response(row)
                                          : numbers[static_cast<std::size_t>(own.response(row))]);
    return responses;
  };
  const std::vector<double> responses = responses_of(file);
  // A binomial response is a class if it has two values.
  const bool is_binary = kind_of(basis.spec()).has_binary_response(basis.spec()) &&
                         std::ranges::all_of(responses, [](double y) { return y == 0 || y == 1; });
  const Deal deal(responses, basis.classes() || is_binary, options);
  for (std::size_t site = 1; site <= options.sites; ++site)
    sites_.push_back({fmt::format("site-{:0{}}", site, std::to_string(options.sites).size())});
  // An incomplete row goes with the row before it, to be dropped and counted there.
  for (std::size_t row = 0, owner = 0, next = 0; row < file.rows(); ++row) {
    if (file.is_usable(row)) owner = deal.owners()[next++];
    sites_[owner].all.push_back(row);
  }
  if (!deals_test_file_) return;
  const std::vector<std::size_t> owners = deal.owners_of_others(responses_of(*files_.back()));
  for (std::size_t k = 0; k < owners.size(); ++k)
    sites_[owners[k]].test.push_back(files_.back()->usable()[k]);
}

std::int64_t Population::value_bytes() const {
  std::int64_t bytes = 0;
  for (const std::size_t k : readable_) bytes += files_[k]->value_bytes();
  return bytes;
}

Population::Selection Population::every(Part part) const {
  Selection all{part, std::vector<std::size_t>(sites_.size())};
  std::iota(all.sites.begin(), all.sites.end(), 0);
  return all;
}

std::map<std::size_t, std::vector<std::size_t>> Population::rows_by_file(const Selection& chosen) const {
  std::map<std::size_t, std::vector<std::size_t>> found;
  const auto add = [&](std::size_t file, const std::vector<std::size_t>& rows) {
    const LoadedShard& own = *files_[file];
    std::vector<bool> is_chosen;
    for (const std::string& key : own.class_keys())
      is_chosen.push_back(std::ranges::count(chosen.classes, key) > 0);
    for (const std::size_t row : rows) {
      if (own.is_usable(row) &&
          (chosen.classes.empty() || is_chosen[static_cast<std::size_t>(own.response(row))]))
        found[file].push_back(row);
    }
  };
  if (chosen.part == Part::common_test && has_test_file_) {
    add(files_.size() - 1, files_.back()->usable());
    return found;
  }
  for (const std::size_t k : chosen.sites) {
    const SimulatedSite& site = sites_[k];
    if (chosen.part == Part::all || chosen.part == Part::train) {
      add(site.file, chosen.part == Part::all ? site.all : site.train);
    } else {
      add(deals_test_file_ ? files_.size() - 1 : site.file, site.test);
    }
  }
  for (auto& [file, rows] : found) std::ranges::sort(rows);
  return found;
}

std::shared_ptr<const Source> Population::source(std::size_t site, Part part) const {
  const SimulatedSite& own = sites_[site];
  return files_[own.file]->source(part == Part::all ? own.all : own.train, part == Part::all);
}

SumWeight Population::weight_of(std::size_t file, Part part) const {
  return {part == Part::all || part == Part::train ? files_[file]->given().weight.value_or(1) : 1, 1};
}

Sums Population::pooled(const Basis& basis, const Selection& chosen, const PassRequest& pass) const {
  Sums total;
  for (auto& [file, rows] : rows_by_file(chosen)) {
    const SumWeight weight = weight_of(file, chosen.part);
    if (weight.duration == 0) continue;
    Sums own = pass.name.empty() ? files_[file]->sums(basis, std::move(rows))
                                 : files_[file]->sums(basis, std::move(rows), pass, weight);
    // The first is not copied, since it may take gigabytes.
    if (total.rows == 0 && weight.duration == 1) std::swap(total.segment, own.segment);
    total.add(own, weight);
  }
  return total;
}

std::size_t Population::dense_bytes(const Layout& layout) const {
  return first_places_.back() * (layout.model_columns().size() + 1) * sizeof(double);
}

DenseRows Population::dense(const Layout& layout) const {
  constexpr std::size_t part_rows = 4096;
  const std::size_t count = first_places_.back(), terms = layout.terms().size(),
                    responses = layout.responses().size();
  const bool has_classes = layout.basis().classes().has_value();
  const auto reads_plainly = [](const auto& file) {
    return file->given().row_spec.linear_operator == identity_operator;
  };
  DenseRows rows{terms,
                 responses,
                 layout.basis().has_intercept() && std::ranges::all_of(files_, reads_plainly),
                 AlignedArray(count * terms + 1),
                 std::vector<double>(count),
                 std::vector<std::uint32_t>(has_classes ? count : 0),
                 std::vector<double>(has_classes ? 0 : count * responses)};
  // Rows that belong to no site may have levels that the model lacks.
  std::vector<std::pair<std::size_t, std::vector<std::size_t>>> parts;
  for (const Part part : {Part::all, Part::common_test}) {
    for (const auto& [file, chosen] : rows_by_file(every(part))) {
      if (part == Part::common_test && !has_test_file_) break;
      for (std::size_t k = 0; k < chosen.size(); ++k) {
        if (k % part_rows == 0) parts.emplace_back(file, std::vector<std::size_t>());
        parts.back().second.push_back(chosen[k]);
      }
    }
  }
  parallel_for(parts.size(), [&](std::size_t k, std::size_t) {
    const auto& [file, chosen] = parts[k];
    files_[file]->evaluate(layout, chosen, places_in(file, chosen), rows);
  });
  return rows;
}

std::vector<std::size_t> Population::places_in(std::size_t file, std::vector<std::size_t> rows) const {
  const std::vector<std::size_t>& usable = files_[file]->usable();
  for (std::size_t& row : rows)
    row = first_places_[file] +
          static_cast<std::size_t>(std::ranges::lower_bound(usable, row) - usable.begin());
  return rows;
}

std::vector<std::size_t> Population::places(const Selection& chosen) const {
  std::vector<std::size_t> all;
  for (auto& [file, rows] : rows_by_file(chosen))
    std::ranges::copy(places_in(file, std::move(rows)), std::back_inserter(all));
  return all;
}

std::vector<Client> Population::clients(const Selection& chosen) const {
  std::vector<Client> all;
  for (const std::size_t site : chosen.sites) {
    const double weight = weight_of(sites_[site].file, chosen.part).duration.hi;
    all.push_back({site,
                   weight > 0 ? places({chosen.part, {site}, chosen.classes}) : std::vector<std::size_t>(),
                   weight});
  }
  return all;
}

void Population::write_shards(const Basis& basis, const std::string& folder) const {
  make_folder(folder);
  std::set<std::string> taken;
  std::vector<std::string> paths;
  std::map<std::filesystem::path, std::string> inputs;
  std::error_code unknown;
  for (const auto& file : files_)
    inputs[std::filesystem::weakly_canonical(file->label(), unknown)] = file->label();
  for (const SimulatedSite& site : sites_) {
    paths.push_back(folder + '/' + file_stem(site.name, taken) + ".csv");
    const auto input = inputs.find(std::filesystem::weakly_canonical(paths.back(), unknown));
    check_distinct(paths.back(), input != inputs.end() ? input->second : files_[site.file]->label());
  }
  for (std::size_t k = 0; k < sites_.size(); ++k) {
    if (!sites_[k].is_empty()) write_file(paths[k], files_[sites_[k].file]->csv(basis, sites_[k].all));
  }
}

}  // namespace fedric
