#pragma once

#include <string>
#include <vector>

#include "model/model.h"

namespace fedric {

/// The pooled rows, column by column. A value that does not exist or is withheld is no_value.
struct Cohort {
  struct Column {
    std::string name;
    bool is_categorical = false;
    /// The rows that have a value, and those that do not.
    double count = 0, missing = 0;
    double mean = no_value, deviation = no_value;
    /// Each level's label and rows.
    std::vector<std::pair<std::string, double>> levels;
    /// Some site has withheld its values or its levels.
    bool withheld = false;
  };
  struct Group {
    std::string name;
    double rows = 0;
    std::vector<Column> columns;
  };

  Group all;
  /// The column that splits the rows, if any, and a group for each of its levels.
  std::string by;
  std::vector<Group> groups;
};

}  // namespace fedric
