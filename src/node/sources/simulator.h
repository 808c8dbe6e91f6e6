#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "support/activity.h"

// A site's own model, in place of a formula. It never travels, so no message can name one or start one.
namespace fedric {

/// The columns that a formula lists, for all of a site's usable rows in the order of its file.
struct SimulatorInput {
  struct Column {
    std::string name;
    /// One of these is empty.
    std::vector<double> numbers;
    std::vector<std::string> texts;
  };
  std::size_t rows = 0;
  std::vector<Column> columns;
};

class Simulator {
 public:
  using Values = std::vector<std::pair<std::string, double>>;
  virtual ~Simulator() = default;

  /// Returns a value for each row, or throws InputError with the cause. It calls `while_waiting` many times a
  /// second, and gives the run up if that throws. Several threads may call it at once.
  virtual std::vector<double> run(const std::shared_ptr<const SimulatorInput>& input,
                                  const Values& parameters,
                                  const std::function<void()>& while_waiting) const = 0;
  /// True if a run that is given up ends. Otherwise no other may follow it.
  virtual bool can_be_stopped() const { return false; }
  /// False if its runs cannot overlap.
  virtual bool is_concurrent() const { return true; }
};

struct SiteSimulator {
  /// Null if the site has none.
  std::shared_ptr<const Simulator> model;
  /// The seconds that one run may take.
  double time_limit = default_timeout;
};

/// A program that reads CSV and prints a number for each row. `command` is its path, or its name and
/// arguments.
std::shared_ptr<const Simulator> program_simulator(const std::string& command);

}  // namespace fedric
