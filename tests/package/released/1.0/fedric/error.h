#pragma once

#include <stdexcept>

namespace fedric {

/// A failure while running. The message names what failed and, where there is one, the remedy.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A wrong call or bad input. Nothing was changed.
class InputError : public Error {
 public:
  using Error::Error;
};

}  // namespace fedric
