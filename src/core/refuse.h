#pragma once

#include <fmt/core.h>

#include <utility>

#include "fedric/error.h"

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

}  // namespace fedric
