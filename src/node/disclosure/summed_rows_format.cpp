// How a journal stores the sets of rows. Every later release must read it, so a record may only gain members
// at its end (see Field). Numbers are little-endian.

#include "node/disclosure/summed_rows.h"
#include "support/codec.h"

namespace fedric {
namespace {

/// The buckets of a sketch that are not empty: their places, and for each its rows and its hashes.
struct StoredSketch {
  std::vector<std::uint8_t> places;
  std::vector<std::uint32_t> words;

  static StoredSketch of(const RowSketch& sketch) {
    StoredSketch stored;
    for (std::size_t k = 0; k < sketch.buckets.size(); ++k) {
      if (sketch.buckets[k].rows == 0) continue;
      stored.places.push_back(static_cast<std::uint8_t>(k));
      stored.words.insert(stored.words.end(), {sketch.buckets[k].rows, sketch.buckets[k].hashes});
    }
    return stored;
  }

  RowSketch sketch() const {
    RowSketch whole;
    for (std::size_t k = 0; k < places.size(); ++k) {
      if (places[k] >= whole.buckets.size() || words.size() != 2 * places.size()) fail("a sketch is damaged");
      whole.buckets[places[k]] = {words[2 * k], words[2 * k + 1]};
    }
    return whole;
  }
};

struct StoredSet {
  std::string name;
  bool is_whole = false;
  std::vector<std::string> columns;
  std::int64_t rows = 0;
  StoredSketch places;
  std::map<std::string, StoredSketch> values;
  std::uint64_t key = 0;
  SetCount total;
};

struct StoredRows {
  std::vector<StoredSet> sets;
  std::vector<std::string> columns;
  std::map<std::string, std::uint64_t> digests;
  std::uint64_t selection = 0, roster = 0, release = 0;
};

void visit_fields(Is<StoredSketch> auto& m, auto&& f) { visit_each(f, m.places, m.words); }
void visit_fields(Is<StoredSet> auto& m, auto&& f) {
  visit_each(f, m.name, m.is_whole, m.columns, m.rows, m.places, m.values, m.key, m.total.rows, m.total.sites,
             m.total.failing);
}
void visit_fields(Is<StoredRows> auto& m, auto&& f) {
  visit_each(f, m.sets, m.columns, m.digests, m.selection, m.roster, m.release);
}

void check_row_count(std::int64_t rows) {
  if (rows < 0 || rows > std::int64_t{1} << 60) fail("its number of rows is impossible");
}

}  // namespace

std::string summed_rows_bytes(const SummedRows& rows) {
  StoredRows stored{{}, rows.columns, rows.digests, rows.selection, rows.roster, rows.release};
  for (const SummedSet& set : rows.sets) {
    stored.sets.push_back({set.name,
                           set.is_whole,
                           set.columns,
                           set.rows,
                           StoredSketch::of(set.places),
                           {},
                           set.key,
                           set.total});
    for (const auto& [column, sketch] : set.values)
      stored.sets.back().values[column] = StoredSketch::of(sketch);
  }
  return to_bytes(stored);
}

SummedRows summed_rows_from(std::string_view bytes) {
  auto stored = from_bytes<StoredRows>(bytes);
  SummedRows rows{{},
                  std::move(stored.columns),
                  std::move(stored.digests),
                  stored.selection,
                  stored.roster,
                  stored.release};
  if (stored.sets.empty()) fail("it has no rows");
  for (const StoredSet& set : stored.sets) {
    check_row_count(set.rows);
    rows.sets.push_back(
        {set.name, set.is_whole, set.columns, set.rows, set.places.sketch(), {}, set.key, set.total});
    for (const auto& [column, sketch] : set.values) rows.sets.back().values[column] = sketch.sketch();
  }
  return rows;
}

// The rows, the number of columns, and for each its name and all its buckets.
SummedRows summed_rows_from_version_1(std::string_view bytes) {
  Decoder decoder(bytes);
  SummedSet all{.name = "rows", .is_whole = true, .rows = decoder.next<std::int64_t>()};
  check_row_count(all.rows);
  for (auto count = decoder.next<std::uint32_t>(); count > 0; --count) {
    for (RowSketch::Bucket& bucket : all.values[decoder.next<std::string>()].buckets)
      visit_each([&](Field, auto& m) { decoder.read(m); }, bucket.rows, bucket.hashes);
  }
  decoder.finish();
  SummedRows rows{{all}};
  for (const auto& [column, sketch] : all.values) rows.columns.push_back(column);
  return rows;
}

}  // namespace fedric
