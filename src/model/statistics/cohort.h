#pragma once

#include <array>
#include <string>
#include <vector>

#include "model/model.h"

namespace fedric {

/// The pooled rows, column by column. A value that does not exist or is withheld is no_value.
struct Cohort {
  struct Level {
    std::string label;
    /// The second is the sum of the rows' weights, or without any the rows again.
    double rows = 0, weight = 0;
  };
  /// If the rows have weights, all but the counts are weighted.
  struct Column {
    std::string name;
    bool is_categorical = false;
    /// The rows that have a value, and those that do not; and the weight of the first.
    double count = 0, missing = 0, weight = 0;
    double mean = no_value, deviation = no_value;
    std::vector<Level> levels;
    /// Some site has withheld its values or its levels.
    bool withheld = false;
    /// True for a number that is 0 or 1 in every row.
    bool is_binary = false;
    std::array<double, 3> quartiles{no_value, no_value, no_value};
  };
  struct Group {
    std::string name;
    /// `effective_rows` is Kish's: the number of rows of equal weight that would give as precise a mean.
    double rows = 0, weight = 0, effective_rows = 0;
    std::vector<Column> columns;
  };

  Group all;
  /// The column that splits the rows, if any, and a group for each of its levels.
  std::string by;
  std::vector<Group> groups;
  /// By column, if there are two groups or more; and the same without the weights, if the rows have any.
  std::vector<double> differences, unweighted_differences;
  bool is_weighted = false, has_quartiles = false;
  /// If the rules have blurred the quartiles: about how many rows one may be off by.
  double quartile_error = 0;

  /// The same as a share of the rows of the smallest group.
  double largest_quartile_error() const;
};

/// For each column, the size of the standardised difference between the groups, as R's tableone has it. That
/// of a factor is Yang and Dalton's, and that of several groups is the mean over their pairs.
std::vector<double> standardised_differences(const std::vector<Cohort::Group>& groups);

}  // namespace fedric
