#pragma once

#include <concepts>
#include <type_traits>

// `visit_fields(record, f)` calls f(field, member) for each member. All file and message formats use it.
namespace fedric {

/// Matches Record and const Record.
template <typename T, typename Record>
concept Is = std::same_as<std::remove_const_t<T>, Record>;

/// A member's name in a file, which must never change.
struct Field {
  /// `version` is the format version that added the member. If it is above 1, the value-initialised member
  /// must mean what earlier versions meant, and the member is omitted from the file while it has that value.
  constexpr Field(const char* key, int version = 1) : name(key), since(version) {}

  const char* name;
  int since;
};

/// For records that are sent but never stored, whose members need no names.
template <typename... Members>
void visit_each(auto&& f, Members&... members) {
  (f(Field(""), members), ...);
}

}  // namespace fedric
