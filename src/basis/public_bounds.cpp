#include "basis/public_bounds.h"

#include "support/text.h"

namespace fedric {
namespace {

/// Looks up a column as the readers do: by its exact name, or else ignoring case.
template <typename Value>
const Value* entry_of(const std::map<std::string, Value>& entries, const std::string& column) {
  if (const auto exact = entries.find(column); exact != entries.end()) return &exact->second;
  const std::string folded = fold(column);
  for (const auto& [name, value] : entries) {
    if (fold(name) == folded) return &value;
  }
  return nullptr;
}

}  // namespace

std::optional<PublicBounds::Range> PublicBounds::range_of(const Variable& variable) const {
  if (variable.role == Role::level) return std::nullopt;
  // A derived number is a comparison with text.
  if (variable.derived) return Range{0, 1};
  const Range* range = entry_of(ranges, variable.name);
  if (range == nullptr) range = entry_of(ranges, ".");
  return range != nullptr ? std::optional(*range) : std::nullopt;
}

const std::vector<std::string>* PublicBounds::levels_of(const std::string& column) const {
  return entry_of(levels, column);
}

}  // namespace fedric
