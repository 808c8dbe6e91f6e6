#include "node/answers.h"

#include "support/text.h"

namespace fedric {

std::string levels_text(const LevelTable& levels) {
  std::vector<std::string> parts;
  for (const auto& [column, of_column] : levels) {
    std::vector<std::string> labels;
    for (const auto& [key, level] : of_column) labels.push_back(level.label);
    parts.push_back(fmt::format("levels of {}: {}", column, join(labels)));
  }
  return join(parts, "; ");
}

std::string PassReport::text() const {
  if (!ambiguous.empty()) return fmt::format("that the column '{}' is text after all", ambiguous);
  std::vector<std::string> parts{levels_text(levels)};
  if (rows > 0)
    parts.insert(parts.begin(),
                 fmt::format("{} used, {} dropped{}", counted(static_cast<std::size_t>(rows), "row"),
                             dropped ? std::to_string(*dropped) : "a few",
                             fingerprint != 0 ? fmt::format(", fingerprint {:016x}", fingerprint) : ""));
  if (!figures.empty()) parts.push_back(counted(figures.size(), "figure"));
  for (const std::string& note : notes) parts.push_back("the note \"" + note + '"');
  std::erase(parts, "");
  return join(parts, "; ");
}

}  // namespace fedric
