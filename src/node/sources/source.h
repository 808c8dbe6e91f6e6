#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "model/model.h"
#include "node/readers/read_options.h"

namespace fedric {

class MultiShardSite;
class Table;
struct ReadContext;

/// Makes the rows of a source one vector observation.
struct Covariance {
  /// Of their noise, rows × rows.
  std::vector<double> values;
  /// Their order then matters, which the sum of their own hashes does not see. This is added to it.
  std::uint64_t fingerprint = 0;
};

/// Where a site's rows come from. The layers above `node` may hold one and pass it on, but cannot look into
/// it.
class Source {
 public:
  virtual ~Source() = default;

  /// What messages call it.
  virtual std::string label() const = 0;
  /// Where it is on this machine, or "" if it is in memory. Policies lie beside it, and checkpoints follow
  /// it.
  virtual std::string path() const { return {}; }
  /// The model that stands in for its rows, if it is one.
  virtual std::shared_ptr<const Model> model_shard() const { return nullptr; }
  /// The rows, from their start.
  virtual std::unique_ptr<Table> open(const ReadOptions& options, const ReadContext& context) const;
  /// Whether it is in memory and yet has text to read, so that a job's options for files apply to it.
  virtual bool has_cells() const { return false; }
  virtual const Covariance* covariance() const { return nullptr; }
  virtual const MultiShardSite* multi_shard() const { return nullptr; }
};

/// A shard or a model, told apart by content. "-" is standard input.
std::shared_ptr<const Source> file_source(std::string path);
std::shared_ptr<const Source> model_source(std::shared_ptr<const Model> model);

}  // namespace fedric
