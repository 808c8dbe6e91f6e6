#include "node/disclosure/set_tally.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <filesystem>

#include "kinds/rows/design_columns.h"
#include "support/hash.h"

namespace fedric {
namespace {

/// A set within the rows is known in another file by its values in so many columns. To bound the size of a
/// journal, only the first so many sets of a job are.
constexpr std::size_t most_columns_of_a_set = 6, most_sets_with_values = 256;

void keep_extreme(std::vector<double>& kept, double value, std::size_t most, const auto& is_before) {
  if (kept.size() == most && !is_before(value, kept.back())) return;
  kept.insert(std::ranges::upper_bound(kept, value, is_before), value);
  kept.resize(std::min(kept.size(), most));
}

void add_to_spread(ColumnSpread& spread, std::span<const double> values, std::size_t extremes) {
  for (const double value : values) {
    if (extremes == 0 && spread.has_many_values()) return;
    if (std::isnan(value)) continue;
    if (!spread.has_many_values() && std::ranges::count(spread.seen, value) == 0)
      spread.seen.push_back(value);
    if (extremes == 0) continue;
    const double step = value - spread.mean;
    spread.mean += step / ++spread.rows;
    spread.squares += step * (value - spread.mean);
    keep_extreme(spread.lowest, value, extremes, std::less());
    keep_extreme(spread.highest, value, extremes, std::greater());
  }
}

class Tallier {
 public:
  Tallier(const SetList& list, const LevelTable& own_levels, std::size_t extremes)
      : list_(list), extremes_(extremes), links_(list.sets.size()) {
    tally_.found.sets.resize(list.sets.size());
    tally_.columns.resize(list.columns.size());
    if (list.reading != Reading::rows) return;
    // A site may have a level that the list lacks, which moves the other columns.
    LevelTable levels = list.levels;
    merge_levels(levels, own_levels, 0);
    const std::vector<std::string>& keys = layout_.emplace(list.basis, levels).keys();
    std::map<std::string_view, std::size_t> places;
    for (const std::string& key : keys) places.emplace(key, places.size());
    for (const SetList::Column& column : list.columns) design_places_.push_back(places.at(column.key));
  }

  SetTally run(SiteRows& site) && {
    site.for_each_batch(
        list_.basis, [&](const RowReader& reader, const Rows& rows) { add(reader, rows); },
        list_.reading == Reading::cells ? RowReader::Purpose::describe : RowReader::Purpose::learn, &file_);
    for (const auto& [name, column] : file_.columns()) tally_.found.digests[name] = column.digest;
    std::error_code ignored;
    if (const std::string path = site.source().path(); !path.empty())
      tally_.found.selection = hash_text(
          to_bytes(std::filesystem::weakly_canonical(path, ignored).string(), site.row_spec().where));
    return std::move(tally_);
  }

 private:
  /// By row of a batch. A missing value has no hash.
  using Hashes = std::vector<std::optional<std::uint64_t>>;
  /// A bit for each row of a batch.
  using Mask = std::vector<std::uint64_t>;

  void add(const RowReader& reader, const Rows& rows) {
    load_columns(reader, rows);
    load_hashes(reader, rows);
    if (tally_.found.sets.front().rows == 0) link_values();
    std::map<RowTest, Mask> masks;
    for (std::size_t s = 0; s < list_.sets.size(); ++s) {
      const ListedSet& listed = list_.sets[s];
      if (!may_be_summed(listed) && listed.two_valued && !listed.is_counted_anyway) continue;
      Mask members((rows.count + 63) / 64, ~std::uint64_t{0});
      if (rows.count % 64 != 0) members.back() >>= 64 - rows.count % 64;
      for (const RowTest& test : listed.tests) {
        if (!masks.contains(test)) masks[test] = mask_of(test, reader, rows);
        std::ranges::transform(members, masks[test], members.begin(), std::bit_and());
      }
      add_members(s, members);
    }
  }

  bool may_be_summed(const ListedSet& set) const {
    return set.use == ListedSet::Use::summed &&
           !(set.two_valued && tally_.columns[*set.two_valued].has_many_values());
  }

  void add_members(std::size_t s, const Mask& members) {
    SummedSet& set = tally_.found.sets[s];
    const bool sketches = may_be_summed(list_.sets[s]);
    for (std::size_t word = 0; word < members.size(); ++word) {
      set.rows += std::popcount(members[word]);
      for (std::uint64_t bits = sketches ? members[word] : 0; bits != 0; bits &= bits - 1) {
        const std::size_t row = 64 * word + static_cast<std::size_t>(std::countr_zero(bits));
        set.places.add(places_[row]);
        for (const auto& [sketch, hashes] : links_[s]) {
          if (const std::optional<std::uint64_t>& hash = (*hashes)[row]) sketch->add(*hash);
        }
      }
    }
  }

  void load_columns(const RowReader& reader, const Rows& rows) {
    if (layout_ && !design_) design_.emplace(*layout_, reader);
    if (design_ && !design_->load(rows)) refuse_changed_shard();
    columns_.resize(list_.columns.size());
    for (std::size_t k = 0; k < columns_.size(); ++k) {
      const bool is_input = !design_ && k < list_.basis.inputs();
      columns_[k] = design_    ? design_->columns()[design_places_[k]]
                    : is_input ? rows.variables[k]
                               : rows.weights;
      const bool holds_levels = is_input && list_.basis.variables()[k].role == Role::level;
      if (!holds_levels) add_to_spread(tally_.columns[k], {columns_[k], rows.count}, extremes_);
    }
  }

  void load_hashes(const RowReader& reader, const Rows& rows) {
    places_.resize(rows.count);
    for (std::size_t r = 0; r < rows.count; ++r)
      places_[r] =
          RowSketch::hash(static_cast<double>(file_.rows_before()) + static_cast<double>(reader.position(r)));
    for (const std::string& name : list_.summed_columns) {
      // `site` may be no column of the file.
      const auto column = file_.columns().find(name);
      if (column == file_.columns().end()) continue;
      Hashes& hashes = hashes_[name] = Hashes(rows.count);
      for (std::size_t r = 0; r < rows.count; ++r) {
        if (const double value = column->second.values[reader.position(r)]; !std::isnan(value))
          hashes[r] = RowSketch::hash(value);
      }
    }
  }

  /// Gives each set the columns that have the most values in the first batch, and a whole set its own too.
  void link_values() {
    std::vector<std::pair<std::int64_t, std::string>> by_values;
    for (const auto& [name, hashes] : hashes_) {
      RowSketch sketch;
      for (const std::optional<std::uint64_t>& hash : hashes) {
        if (hash) sketch.add(*hash);
      }
      by_values.emplace_back(-sketch.buckets_in_use(), name);
    }
    std::ranges::sort(by_values);
    for (std::size_t s = 0, linked = 0; s < list_.sets.size(); ++s) {
      const ListedSet& set = list_.sets[s];
      if (!may_be_summed(set)) continue;
      const std::size_t most = s == 0                              ? by_values.size()
                               : ++linked <= most_sets_with_values ? most_columns_of_a_set
                                                                   : 0;
      for (std::size_t k = 0; k < by_values.size(); ++k) {
        const std::string& name = by_values[k].second;
        if (k < most || (set.is_whole && std::ranges::binary_search(set.columns, name)))
          links_[s].emplace_back(&tally_.found.sets[s].values[name], &hashes_.at(name));
      }
    }
  }

  /// Of each row's level, as RowTest has it; NaN if it has none.
  std::vector<double> ranks_of(std::size_t v, const RowReader& reader, const Rows& rows) const {
    const std::vector<std::string>& keys = list_.level_keys[v];
    std::vector<double> by_code, ranks(rows.variables[v], rows.variables[v] + rows.count);
    for (const RowReader::LevelName& level : reader.levels(v)) {
      const auto found = std::ranges::find(keys, level.key);
      by_code.push_back(found == keys.end() ? -1 : static_cast<double>(found - keys.begin()));
    }
    for (double& rank : ranks) rank = std::isnan(rank) ? rank : by_code[static_cast<std::size_t>(rank)];
    return ranks;
  }

  /// The index of the time that a test looks at, or NaN if the row has none. With no grid an event is at 0.
  double time_of(const RowTest& test, std::size_t r) const {
    using enum RowTest::Kind;
    const FollowUp& follow_up = list_.basis.follow_up().value();
    const FollowUp::Row row =
        follow_up.row(design_.value().columns().subspan(layout_.value().design_width()), r);
    const bool is_event = row.code == static_cast<double>(test.place);
    if (test.kind == has_event) return is_event ? 0 : no_value;
    const TimeGrid::Stay stay = follow_up.grid.value().stay(row.start, row.stop, is_event);
    if (!stay.is_ever_at_risk()) return test.kind == (is_event ? fails_in : censored_in) ? -1 : no_value;
    if (test.kind == enters_in) return static_cast<double>(stay.first);
    if (test.kind != leaves_in && stay.fails != (test.kind == fails_in)) return no_value;
    return static_cast<double>(stay.last) + (test.kind == censored_in && is_event ? 1 : 0);
  }

  Mask mask_of(const RowTest& test, const RowReader& reader, const Rows& rows) const {
    using enum RowTest::Kind;
    std::vector<double> values(rows.count);
    double from = test.from, to = test.to;
    if (test.kind == in_levels || test.kind == outside_levels) {
      values = ranks_of(test.place, reader, rows);
    } else if (test.kind >= has_event) {
      for (std::size_t r = 0; r < rows.count; ++r) values[r] = time_of(test, r);
    } else if (test.kind == in_group_of) {
      for (std::size_t r = 0; r < rows.count; ++r)
        values[r] = static_cast<double>(list_.groups->size_of(reader, rows, list_.basis.group().value(), r));
    } else {
      std::copy_n(columns_[test.place], rows.count, values.begin());
      if (test.kind == like_first || test.kind == unlike_first)
        from = tally_.columns[test.place].seen.front();
      to = from;
      if (test.kind == has_value) std::tie(from, to) = std::pair(-HUGE_VAL, HUGE_VAL);
    }
    const bool outside = test.kind == outside_levels || test.kind == differs || test.kind == unlike_first;
    Mask mask((rows.count + 63) / 64);
    for (std::size_t r = 0; r < rows.count; ++r) {
      const bool passes = outside ? values[r] < from || values[r] > to : values[r] >= from && values[r] <= to;
      mask[r / 64] |= std::uint64_t{passes} << r % 64;
    }
    return mask;
  }

  const SetList& list_;
  std::size_t extremes_;
  SetTally tally_;
  FileColumns file_;
  std::optional<Layout> layout_;
  std::optional<DesignColumns> design_;
  std::vector<std::size_t> design_places_;
  // Of the present batch.
  std::vector<const double*> columns_;
  std::vector<std::uint64_t> places_;
  std::map<std::string, Hashes> hashes_;
  /// By set: each of its sketches of values, with the hashes that go into it.
  std::vector<std::vector<std::pair<RowSketch*, const Hashes*>>> links_;
};

}  // namespace

SetTally tally_sets(SiteRows& site, const SetList& list, const LevelTable& own_levels, std::size_t extremes) {
  return Tallier(list, own_levels, extremes).run(site);
}

SetFacts SetFacts::of_own(const SetTally& tally) {
  SetFacts facts;
  for (const SummedSet& set : tally.found.sets) facts.counts.push_back({static_cast<double>(set.rows)});
  for (const ColumnSpread& column : tally.columns) facts.has_many_values.push_back(column.has_many_values());
  facts.is_withheld.resize(tally.columns.size());
  return facts;
}

bool SetFacts::is_summed(const ListedSet& set) const {
  return set.use == ListedSet::Use::summed && !(set.two_valued && has_many_values[*set.two_valued]) &&
         !(set.input && is_withheld[*set.input]) && !set.is_of_other_code(counts);
}

SummedRows summed_rows(const SetList& list, SetTally tally, const SetFacts& facts, const std::string& where) {
  std::vector<SummedSet> all = std::exchange(tally.found.sets, {});
  SummedRows rows = std::move(tally.found);
  if (list.reading == Reading::rows) rows.columns = list.summed_columns;
  // By listed set: the one that has been kept for it.
  std::vector<std::size_t> kept(all.size());
  for (std::size_t s = 0; s < all.size(); ++s) {
    const ListedSet& listed = list.sets[s];
    if (s > 0 && (!facts.is_summed(listed) || facts.counts[s].rows == 0)) continue;
    if (s > 0 && facts.counts[s].rows == facts.counts[listed.within].rows) {
      kept[s] = kept[listed.within];
      std::vector<std::string>& columns = rows.sets[kept[s]].columns;
      std::vector<std::string> both;
      std::ranges::set_union(columns, listed.columns, std::back_inserter(both));
      columns = std::move(both);
      continue;
    }
    kept[s] = rows.sets.size();
    SummedSet& set = rows.sets.emplace_back(std::move(all[s]));
    std::tie(set.name, set.is_whole, set.columns) = std::tie(listed.name, listed.is_whole, listed.columns);
    set.key = hash_text(to_bytes(where, listed.name, listed.key));
    set.total = facts.counts[s];
    if (!set.is_whole)
      std::erase_if(set.values,
                    [&](const auto& column) { return !tells_rows_apart(rows.sets.front(), column.first); });
  }
  return rows;
}

}  // namespace fedric
