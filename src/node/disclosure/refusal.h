#pragma once

#include <string_view>

#include "support/refuse.h"

namespace fedric {

/// Bad input whose message holds only what the job has said and what the site's policy says. It is the one
/// kind of error that a gate lets out word for word.
class Refusal : public InputError {
 public:
  /// `detail` stays at the site.
  explicit Refusal(const Fault& fault, const std::string& detail = "")
      : InputError(fault.message), column_(fault.location.column), detail_(detail) {}

  std::string detail() const { return detail_.what(); }
  Fault fault() const { return {what(), true, {.column = column_.what()}}; }

 private:
  /// Unlike strings, these are copied without throwing.
  std::runtime_error column_, detail_;
};

template <typename... Args>
[[noreturn]] void refuse_openly(fmt::format_string<Args...> message, Args&&... args) {
  throw Refusal(Fault{fmt::format(message, std::forward<Args>(args)...)});
}

/// Whether a message tells of a refusal by a rule, and not of bad input.
inline bool names_a_rule(std::string_view message) {
  return message.find("refused by the rule ") != message.npos;
}

/// Starts the cause of a refusal under pooled rules, which every site makes alike from the same total.
inline constexpr std::string_view over_all_sites = "over all the sites, ";
inline bool is_about_total(std::string_view message) {
  return names_a_rule(message) && message.find(over_all_sites) != message.npos;
}

template <typename... Args>
[[noreturn]] void refuse_by(std::string_view rule, fmt::format_string<Args...> message, Args&&... args) {
  refuse_openly("refused by the rule {}: {}", rule, fmt::format(message, std::forward<Args>(args)...));
}

}  // namespace fedric
