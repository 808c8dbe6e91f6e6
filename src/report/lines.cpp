#include "report/lines.h"

#include <cmath>
#include <memory>

#include "support/csv.h"

namespace fedric {

LineSink csv_sink(const std::function<void(std::string_view)>& write) {
  const auto width = std::make_shared<std::size_t>();
  const auto labels = std::make_shared<std::vector<std::string>>();
  return {.header =
              [=](const std::vector<std::string>& names) {
                *width = names.size();
                write(csv_header(names));
              },
          .lines =
              [=](std::span<const double> values) {
                std::string text;
                for (std::size_t at = 0; at < values.size(); at += *width) {
                  const bool labelled = !labels->empty() && !std::isnan(values[at]);
                  if (labelled) text += csv_text((*labels)[static_cast<std::size_t>(values[at])]) + ',';
                  append_csv_line(text, values.subspan(at, *width).subspan(labelled ? 1 : 0));
                }
                write(text);
              },
          .labels = [=](const std::vector<std::string>& texts) { *labels = texts; }};
}

}  // namespace fedric
