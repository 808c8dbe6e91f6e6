#include "support/refuse.h"

#include <new>

#include "support/text.h"

namespace fedric {
namespace {

// The installed classes can take no new member, so the location lives in a second base of what is thrown.
struct Located {
  explicit Located(Location where) : location(std::move(where)) {}
  Location location;
};

template <typename Base>
struct LocatedError : Base, Located {
  explicit LocatedError(const Fault& fault) : Base(fault.message), Located(fault.location) {}
};

Location location_of(const std::exception& error) {
  const auto* const located = dynamic_cast<const Located*>(&error);
  return located != nullptr ? located->location : Location();
}

}  // namespace

std::string Error::site() const { return location_of(*this).site; }
std::string Error::file() const { return location_of(*this).file; }
std::int64_t Error::line() const { return location_of(*this).line; }
std::string Error::column() const { return location_of(*this).column; }

std::string Error::option() const {
  const auto names = option_names(what());
  return names.empty() ? "" : std::string(what() + names.front().first, names.front().second);
}

std::string Location::text() const {
  std::string words = file;
  if (line > 0) words += fmt::format(", {} {}", is_row ? "row" : "line", line);
  if (!column.empty()) words += fmt::format(", column '{}'", printable(column));
  return words;
}

Location Location::in_column(std::string name) const {
  Location narrower = *this;
  narrower.column = std::move(name);
  return narrower;
}

Fault Fault::of(const std::exception& error) {
  if (dynamic_cast<const std::bad_alloc*>(&error) != nullptr)
    return {"out of memory; use fewer --threads or fewer terms"};
  return {error.what(), dynamic_cast<const InputError*>(&error) != nullptr, location_of(error)};
}

void Fault::raise() const {
  if (bad_input) throw LocatedError<InputError>(*this);
  throw LocatedError<Error>(*this);
}

Fault Fault::at_site(const std::string& name) const {
  Fault named{fmt::format("site {}: {}", printable(name), message), bad_input, location};
  named.location.site = name;
  return named;
}

}  // namespace fedric
