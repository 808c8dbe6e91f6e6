#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace fedric {

/// A model's error at one site. Vectors have a value for each response, NaN where there is none.
struct Score {
  std::string name;
  std::int64_t rows = 0;
  std::vector<double> rmse;
  /// The error of the model without this site, if the site is in it.
  std::vector<double> held_out_rmse;
};

std::string scores_table(const std::vector<Score>& scores, const std::vector<std::string>& responses);

}  // namespace fedric
