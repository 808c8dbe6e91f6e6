#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace fedric {

/// A failure while running. The message names what failed and, where there is one, the remedy.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;

  /// Where the fault lies, as far as that is known and the disclosure rules allow. Otherwise empty, or 0.
  std::string site() const;
  std::string file() const;
  /// From 1: the line of a text file, or the row of anything else.
  std::int64_t line() const;
  std::string column() const;
  /// The first option that the message names, without its dashes; or empty.
  std::string option() const;
};

/// A wrong call or bad input. Nothing was changed.
class InputError : public Error {
 public:
  using Error::Error;
};

/// A study through a folder has gone as far as it can. The message says who is awaited, and which files to
/// send. Make the same call again later.
class Waiting : public Error {
 public:
  using Error::Error;
};

}  // namespace fedric
