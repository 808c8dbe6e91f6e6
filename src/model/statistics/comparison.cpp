#include "model/statistics/comparison.h"

#include <algorithm>

namespace fedric {

Errors quantile_of(const std::vector<Errors>& all, double probability) {
  const auto among = [&](const auto& value_of) {
    std::vector<double> values;
    for (const Errors& errors : all) {
      if (!std::isnan(value_of(errors))) values.push_back(value_of(errors));
    }
    std::ranges::sort(values);
    return values.empty() ? Errors().accuracy
                          : values[std::lround(probability * static_cast<double>(values.size() - 1))];
  };
  Errors result{.accuracy = among([](const Errors& errors) { return errors.accuracy; })};
  for (std::size_t k = 0; k < all.front().rmse.size(); ++k)
    result.rmse.push_back(among([&](const Errors& errors) { return errors.rmse[k]; }));
  return result;
}

}  // namespace fedric
