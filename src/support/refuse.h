#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <functional>
#include <string>
#include <utility>

#include "fedric/error.h"
#include "support/warning.h"

namespace fedric {

/// Throws InputError: the call or its input is wrong (exit status 2).
template <typename... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args) {
  throw InputError(fmt::format(message, std::forward<Args>(args)...));
}

/// Throws Error: something broke while running (exit status 1).
template <typename... Args>
[[noreturn]] void fail(fmt::format_string<Args...> message, Args&&... args) {
  throw Error(fmt::format(message, std::forward<Args>(args)...));
}

/// Takes some text for the user.
using Notify = std::function<void(const std::string&)>;

/// Where in the users' data a fault lies. What is not known is empty, or 0.
struct Location {
  std::string file;
  /// From 1.
  std::int64_t line = 0;
  /// The file has no lines, so `line` counts its rows.
  bool is_row = false;
  std::string column;
  std::string site;

  /// "a.csv, line 12, column 'x'".
  std::string text() const;
  Location in_column(std::string name) const;
};

/// An error as a value, which can be kept, reworded and sent to another rank.
struct Fault {
  std::string message;
  /// Whether it is an InputError.
  bool bad_input = false;
  Location location;

  static Fault of(const std::exception& error);
  [[noreturn]] void raise() const;
  /// The same fault, with "site NAME: " before its message.
  Fault at_site(const std::string& name) const;
};

/// As `refuse`, with a location that the message already tells in its own words.
template <typename... Args>
[[noreturn]] void refuse_about(Location location, fmt::format_string<Args...> message, Args&&... args) {
  Fault{fmt::format(message, std::forward<Args>(args)...), true, std::move(location)}.raise();
}

/// As `refuse`, with the location before the message.
template <typename... Args>
[[noreturn]] void refuse_at(const Location& location, fmt::format_string<Args...> message, Args&&... args) {
  refuse_about(location, "{}: {}", location.text(), fmt::format(message, std::forward<Args>(args)...));
}

}  // namespace fedric
