#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "basis/basis.h"
#include "basis/uncertainties.h"
#include "model/kind/site_data.h"
#include "node/readers/table.h"

namespace fedric {

/// Throws InputError unless rows that are learned from state just the uncertainties that the model needs.
void check_uncertainties(const BasisSpec& spec, const RowSpec& row_spec);

/// The stated uncertainties among the columns of a reader's batches.
class StatedUncertainties {
 public:
  /// `first` is the place of the first of them in a batch.
  StatedUncertainties(const Uncertainties& uncertainties, std::size_t first);

  std::size_t size() const { return stated_.size(); }
  /// For a row's hash.
  const std::vector<std::uint64_t>& keys() const { return keys_; }
  Columns columns(const Batch& batch) const { return batch.values.columns().subspan(first_, size()); }

  /// Says what is wrong with a row's uncertainties, if anything is.
  std::optional<std::string> fault(const Batch& batch, std::size_t row) const;
  /// One over the variance of a row's response; 1 if that is not stated.
  double weight(const Batch& batch, std::size_t row) const;
  /// Keeps only these rows of the columns, and gives the columns to `rows`.
  void select(Batch& batch, std::span<const std::size_t> kept, Rows& rows) const;

 private:
  std::vector<Uncertainties::Stated> stated_;
  std::vector<std::uint64_t> keys_;
  std::size_t first_, inputs_;
  bool has_response_, has_shared_;
  /// True if the shared one is worked out, as in 0.01*y. Its sign then says which way the error moves the
  /// row.
  bool is_signed_ = false;
};

}  // namespace fedric
