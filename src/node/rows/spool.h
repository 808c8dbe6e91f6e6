#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>
#include <vector>

#include "node/readers/table.h"
#include "support/activity.h"
#include "support/files.h"

namespace fedric {

/// The parsed values of some columns of a table, for a job that reads them in many rounds. They take 8 bytes
/// each. A process keeps `memory_bytes` of them in memory, and the rest in files of the temporary folder that
/// have no name and end with it.
class Spool {
 public:
  static constexpr std::size_t memory_bytes = std::size_t{256} << 20;
  using Opener = std::function<std::unique_ptr<Table>()>;

  /// Reads `table` to its end. `reopen` gives it again, to find the line of a row; a pipe has none.
  Spool(Table& table, std::vector<Variable> variables, std::string label, Opener reopen, std::size_t threads,
        Activity& activity);

  bool has(std::span<const Variable> variables) const;
  /// Replays the values, under the column names of the original table. The result must not outlive this.
  std::unique_ptr<Table> table() const;

 private:
  class Replay;
  class ReplayCursor;
  struct Chunk {
    std::size_t first_row = 0, rows = 0;
    bool may_have_missing = true;
    /// Column by column. If it is empty, they start at this byte of the file.
    std::vector<double> values;
    std::size_t at = 0;
  };

  void take(Cursor& cursor, Activity& activity);
  void store(Chunk chunk);
  void read(const Chunk& chunk, std::size_t column, double* values) const;
  Location locate(const Chunk& chunk, std::size_t row) const;

  std::vector<Variable> variables_;
  std::string label_;
  Opener reopen_;
  std::vector<std::string> columns_, notes_;
  std::vector<int> digits_;
  bool has_exact_levels_ = false;
  /// By variable.
  std::vector<std::vector<std::string>> levels_;
  std::vector<std::unordered_map<std::string, double>> codes_;

  std::mutex mutex_;
  std::vector<Chunk> chunks_;
  std::size_t rows_ = 0, in_file_ = 0;
  /// This spool's part of the process's memory, which it gives back when it ends.
  std::shared_ptr<std::size_t> in_memory_;
  Descriptor file_;
};

}  // namespace fedric
