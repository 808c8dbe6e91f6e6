#pragma once

#include <cmath>
#include <map>
#include <string>
#include <vector>

#include "model/note.h"
#include "model/sums.h"

namespace fedric {

class SiteRows;

/// A site's rows summed column by column, so that a value that is missing in one column costs no other its
/// row. The basis gives the columns as its inputs, and the groups as its classes.
struct ColumnSums {
  struct Weights {
    double rows = 0, least = HUGE_VAL, largest = 0;
    DoubleDouble sum, squares;

    void add(double weight);
  };
  struct Cell {
    std::int64_t present = 0;
    DoubleDouble sum, squares;
    double lowest = HUGE_VAL, highest = -HUGE_VAL;
    /// The rows with each of the first few values, and with each level, by its key.
    std::map<double, std::int64_t> values;
    std::map<std::string, std::int64_t> levels;
    bool withheld = false;

    /// If the rows have weights: those of the rows that have a value, their Σwx and Σwx², and those at each
    /// level.
    Weights weights;
    DoubleDouble weighted_sum, weighted_squares;
    std::map<std::string, Weights> level_weights;
  };
  struct Group {
    std::int64_t rows = 0;
    Weights weights;
    std::vector<Cell> cells;
  };

  /// By the key of their level.
  std::map<std::string, Group> groups;
  /// The levels, the rows and the fingerprint.
  Sums whole;
  std::vector<Note> notes;
};

/// Throws InputError if a summary of so many groups, with `each` figures for each, is too large.
void check_summary_size(std::size_t groups, std::size_t each);

/// Sums all rows, or only the `complete` ones. Each cell counts its values until it has more than `few`
/// distinct ones.
ColumnSums sum_columns(SiteRows& site, bool complete, std::size_t few);

}  // namespace fedric
