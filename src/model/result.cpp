#include "model/result.h"

#include "support/text.h"

namespace fedric {

std::string PlanResult::refusals() const {
  std::string lines;
  std::size_t count = 0;
  for (const Analysis& analysis : analyses) {
    if (analysis.result) continue;
    ++count;
    lines += fmt::format("\n  {}: {}", analysis.name, analysis.refusal);
  }
  return count == 0 ? ""
                    : fmt::format("{} of the plan's analyses {} refused:{}", count,
                                  count == 1 ? "was" : "were", lines);
}

std::string StudyStatus::waiting_text() const {
  if (state == "none") return "waiting for an invitation; put the lead's letter in the folder";
  if (awaited.empty()) return "";
  return fmt::format("waiting for {}, in the study {}", join(awaited), code);
}

std::string StudyStatus::sending_text() const {
  if (to_send.empty()) return "";
  std::string text = "Unless the folder is shared, send:\n";
  for (const auto& [path, to] : to_send) text += fmt::format("  {}  to {}\n", printable(path), to);
  return text;
}

}  // namespace fedric
