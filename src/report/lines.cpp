#include "report/lines.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>

#include "support/csv.h"

namespace fedric {

LineSink csv_sink(const std::function<void(std::string_view)>& write) {
  const auto width = std::make_shared<std::size_t>();
  const auto texts = std::make_shared<std::map<std::size_t, std::vector<std::string>>>();
  return {.header =
              [=](const std::vector<std::string>& names) {
                *width = names.size();
                write(csv_header(names));
              },
          .lines =
              [=](std::span<const double> values) {
                std::string text;
                for (std::size_t at = 0, column = 0; at < values.size(); ++at) {
                  const auto own = std::isnan(values[at]) ? texts->end() : texts->find(column);
                  if (own != texts->end()) {
                    text += own->second[static_cast<std::size_t>(values[at])];
                  } else {
                    append_csv_number(text, values[at]);
                  }
                  column = column + 1 < *width ? column + 1 : 0;
                  text += column == 0 ? '\n' : ',';
                }
                write(text);
              },
          .texts =
              [=](std::size_t column, std::span<const std::string> more) {
                std::ranges::transform(more, std::back_inserter((*texts)[column]), csv_text);
              }};
}

}  // namespace fedric
