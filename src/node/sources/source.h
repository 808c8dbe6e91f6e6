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
struct Policy;
struct ReadContext;

/// The noise covariance of a source whose rows together form one vector observation.
struct Covariance {
  /// The covariance matrix, rows × rows.
  std::vector<double> values;
  /// A hash that depends on the order of the rows. It is added to the sum of the row hashes, which does not.
  std::uint64_t fingerprint = 0;
};

/// Where a site's rows come from. The layers above `node` may hold and pass on a Source, but cannot read it.
class Source {
 public:
  virtual ~Source() = default;

  /// The source's name in messages.
  virtual std::string label() const = 0;
  /// The local path, or "" for data in memory. Used to find the policy file and to match checkpoints.
  virtual std::string path() const { return {}; }
  /// Its rough size. UINTMAX_MAX if that is unknown, or if the source must not be read on another thread.
  virtual std::uintmax_t bytes() const { return UINTMAX_MAX; }
  /// The saved model, if the source is a model used as a shard. Otherwise null.
  virtual std::shared_ptr<const Model> model_shard() const { return nullptr; }
  /// Opens the rows for reading from the start.
  virtual std::unique_ptr<Table> open(const ReadOptions& options, const ReadContext& context) const;
  /// True if the source is in memory but may have text to parse, so that the job's ReadOptions apply to it.
  virtual bool has_cells() const { return false; }
  /// For rows that were read from a file, the policy that they are still under. Otherwise null.
  virtual const Policy* policy() const { return nullptr; }
  virtual const Covariance* covariance() const { return nullptr; }
  virtual const MultiShardSite* multi_shard() const { return nullptr; }
};

/// A data file or a saved model, told apart by content. "-" is standard input.
std::shared_ptr<const Source> file_source(std::string path);
std::shared_ptr<const Source> model_source(std::shared_ptr<const Model> model);

}  // namespace fedric
