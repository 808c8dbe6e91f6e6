#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "basis/basis.h"
#include "model/note.h"
#include "model/sums.h"

// Checks of the levels that a site's rows have turned out to hold.
namespace fedric {

/// For a column that was taken for text by its first rows. Throws InputError if it is mostly numbers and
/// `must_be_text`, and warns if it seems to be numbers among markers.
std::optional<Note> check_text_column(const std::string& file, const std::string& column,
                                      const std::map<std::string, Level>& levels, bool must_be_text);

/// A warning, if the event of a binary response is not the one that R takes from `order`, its levels as the
/// file lists them.
std::optional<Note> check_event(const Basis& basis, LevelTable levels, const std::vector<std::string>& order);

}  // namespace fedric
