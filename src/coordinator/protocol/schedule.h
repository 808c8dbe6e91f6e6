#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "node/options.h"

namespace fedric {

/// One shard as the user lists it. What is unset comes from the model.
struct SiteRequest {
  /// May hold {rank} and {host}.
  std::string path;
  /// In place of the file's stem. May hold {rank} and {host}.
  std::string name;
  ReadOptions read;
  std::optional<double> weight;
  std::optional<std::string> linear_operator, weight_column, where;
  /// Where the file is, if only one rank or host has it.
  std::optional<int> rank;
  std::string host;
  /// As in Shard.
  std::optional<std::uint32_t> own;
  std::shared_ptr<const Source> source;
  Uncertainties uncertainty;
  SiteSimulator simulator;

  /// Its row options, with those of `usual` for any that are unset.
  RowSpec row_spec(const RowSpec& usual) const {
    return {linear_operator.value_or(usual.linear_operator), weight_column.value_or(usual.weight_column),
            where.value_or(usual.where), "", uncertainty.over(usual.uncertainty)};
  }
};

/// A shard, named and given to a rank.
struct Assignment {
  SiteRequest request;
  Shard shard;
  /// As Site::folder.
  std::string folder;
  int rank = 0;
};

/// Assigns the shards to the ranks in turn. A path with {rank} gives a shard to every rank, and one with only
/// {host} to the first rank on each host. `hosts` has each rank's host.
std::vector<Assignment> place_shards(std::span<const SiteRequest> requests,
                                     std::span<const std::string> hosts);

}  // namespace fedric
