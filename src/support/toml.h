#pragma once

#include <toml++/toml.h>

#include <cstddef>
#include <string>
#include <string_view>

namespace fedric {

/// The most tables and arrays that a value may lie within, the document included.
inline constexpr std::size_t toml_depth = 32;

/// The document in `text`, which came from the file at `path`. Throws InputError, with the file and the line,
/// if it is not TOML, or is nested too deeply or has too many tables to be read safely.
toml::table parse_toml(const std::string& path, std::string_view text);

}  // namespace fedric
