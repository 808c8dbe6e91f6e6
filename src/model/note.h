#pragma once

#include <cstdint>
#include <limits>
#include <string>

#include "support/fields.h"

namespace fedric {

/// Something that a site has to say about its shard. Its gate decides who hears it.
struct Note {
  static constexpr std::int64_t of_no_rows = std::numeric_limits<std::int64_t>::max();

  std::string text;
  /// How many rows share what it tells. By default it may tell of a single one.
  std::int64_t rows = 0;

  bool operator==(const Note&) const = default;
};

void visit_fields(Is<Note> auto& m, auto&& f) { visit_each(f, m.text, m.rows); }

}  // namespace fedric
