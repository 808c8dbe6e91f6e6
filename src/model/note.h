#pragma once

#include <cstdint>
#include <limits>
#include <string>

#include "support/fields.h"

namespace fedric {

/// A message from a site about its shard. The site's disclosure rules decide who may see it.
struct Note {
  static constexpr std::int64_t of_no_rows = std::numeric_limits<std::int64_t>::max();

  std::string text;
  /// The number of rows that the message describes. The default means that it may reveal a single row.
  std::int64_t rows = 0;

  bool operator==(const Note&) const = default;
};

void visit_fields(Is<Note> auto& m, auto&& f) { visit_each(f, m.text, m.rows); }

}  // namespace fedric
