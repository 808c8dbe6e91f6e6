#pragma once

#include <concepts>
#include <type_traits>

// `visit_fields(record, f)` calls f(field, member) for each member of a record. Files and messages are all
// derived from these lists.
namespace fedric {

/// Matches Record and const Record.
template <typename T, typename Record>
concept Is = std::same_as<std::remove_const_t<T>, Record>;

/// A member's name in a file, which must never change.
struct Field {
  /// A member that came after version 1 of its file's format gives the version that brought it. It must mean
  /// what the earlier versions meant while it is value-initialised, and is left out of the file until then.
  constexpr Field(const char* key, int version = 1) : name(key), since(version) {}

  const char* name;
  int since;
};

/// For records that only travel, where members need no names.
template <typename... Members>
void visit_each(auto&& f, Members&... members) {
  (f(Field(""), members), ...);
}

}  // namespace fedric
