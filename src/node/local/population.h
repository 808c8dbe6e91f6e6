#pragma once

#include <map>

#include "node/local/loaded_shard.h"
#include "node/local/split.h"

namespace fedric {

/// The sites of a simulated federation and any test file, with their rows in memory.
class Population {
 public:
  /// `own_test` is each site's test rows. `common_test` is the test file, or else all of those.
  enum class Part { all, train, own_test, common_test };
  /// One part of the usable rows of some sites; if any classes are listed by their keys, only the rows of
  /// those.
  struct Selection {
    Part part;
    std::vector<std::size_t> sites;
    std::vector<std::string> classes;
  };
  struct SimulatedSite {
    std::string name;
    std::size_t file = 0;
    /// `all` has the incomplete rows too, and the others do not. `test` is held out of the site's own rows,
    /// or if none are, is its share of the test file.
    std::vector<std::size_t> all, train, test;

    bool is_empty() const { return train.empty(); }
  };

  /// Opens each file behind its gate. `job`, `options` and `activity` must outlive this.
  Population(std::vector<SimulatedShard> shards, std::optional<SimulatedShard> test,
             const JobDescription& job, const NodeOptions& options, Activity& activity);

  /// Of the sites' files, by name. The types of the `ambiguous` columns come from all their cells.
  std::vector<std::pair<std::string, Survey>> survey(const std::vector<std::string>& ambiguous);
  /// Reads the files to their ends, and makes the sites. The same options give the same sites on every rank.
  /// Returns "", or else a column as LoadedShard::load does.
  std::string load(const Basis& basis, const SplitOptions& options);
  /// Makes the sites anew, from the rows that have been read.
  void assign_rows(const Basis& basis, const SplitOptions& options);

  const std::vector<SimulatedSite>& sites() const { return sites_; }
  const SimulatedShard& shard_of(std::size_t site) const { return files_[sites_[site].file]->given(); }
  const std::vector<std::string>& notes() const { return notes_; }
  std::int64_t value_bytes() const;
  Selection every(Part part) const;

  /// All of a site's rows, under its file's policy; or its training rows, under none.
  std::shared_ptr<const Source> source(std::size_t site, Part part) const;
  /// The segment of the chosen rows, or the sums of a pass over them. Rows to train on are at their site's
  /// weight.
  Sums pooled(const Basis& basis, const Selection& chosen, const PassRequest& pass = {}) const;

  /// The terms of every site's rows and of the test file's, and the memory that they take.
  DenseRows dense(const Layout& layout) const;
  std::size_t dense_bytes(const Layout& layout) const;
  /// Where the chosen rows are among those: all together, or site by site.
  std::vector<std::size_t> places(const Selection& chosen) const;
  std::vector<Client> clients(const Selection& chosen) const;

  /// Writes each site's used columns to FOLDER/NAME.csv.
  void write_shards(const Basis& basis, const std::string& folder) const;

 private:
  std::size_t site_files() const { return files_.size() - (has_test_file_ ? 1 : 0); }
  void check_test_levels() const;
  void load_test_file(const Basis& basis, const std::string& by);
  void add_site_column(std::size_t file);
  void split_by_column(const Basis& basis, std::vector<Note>& notes);
  void split_evenly(const Basis& basis, const SplitOptions& options);
  /// A group goes where its first row is. Throws InputError if that would move a row that may not.
  void keep_groups_whole(const Basis& basis, const Variable& group, bool may_move);
  std::map<std::size_t, std::vector<std::size_t>> rows_by_file(const Selection& chosen) const;
  std::vector<std::size_t> places_in(std::size_t file, std::vector<std::size_t> rows) const;
  SumWeight weight_of(std::size_t file, Part part) const;

  const JobDescription& job_;
  bool has_test_file_, deals_test_file_ = false;
  /// The sites' files, and then the test file.
  std::vector<std::unique_ptr<LoadedShard>> files_;
  /// Those of the sites' files that are not wholly empty.
  std::vector<std::size_t> readable_;
  /// Where each file's usable rows start among the dense rows, and then their number.
  std::vector<std::size_t> first_places_;
  std::vector<SimulatedSite> sites_;
  std::vector<std::string> notes_;
};

}  // namespace fedric
