#pragma once

#include <fmt/core.h>
#include <zlib.h>

#include <fstream>
#include <initializer_list>
#include <string>
#include <string_view>

#include "node/readers/reading.h"

namespace fedric::test {

inline const Variables xy{{"x"}, {"y"}}, just_x{{"x"}}, x_level{{"x", Role::level}},
    x_time{{"x", Role::time}};

inline Outcome outcome(std::string_view bytes, const Variables& variables = xy,
                       const ReadOptions& options = {}, const ReadContext& context = {}) {
  const Scratch scratch;
  return read_file(scratch.write("site.csv", bytes), variables, options, context);
}

/// What a site reads and notes when a formula names these columns.
inline Outcome expecting(std::string_view bytes, const Variables& variables = xy,
                         const ReadOptions& options = {}, bool quote_cells = true) {
  ReadContext context{.quote_cells = quote_cells};
  for (const Variable& variable : variables) context.expected.push_back(variable.name);
  return outcome(bytes, variables, options, context);
}

inline std::string read(std::string_view bytes, const Variables& variables = xy,
                        const ReadOptions& options = {}) {
  return expecting(bytes, variables, options).text;
}

/// A file with these cells in its column x.
inline std::string column(std::initializer_list<std::string_view> cells, char delimiter = ';') {
  std::string text = fmt::format("x{}y\n", delimiter);
  for (const std::string_view cell : cells) text += fmt::format("{}{}1\n", cell, delimiter);
  return text;
}

inline std::string repeated(std::string_view text, std::size_t count) {
  std::string result;
  for (std::size_t i = 0; i < count; ++i) result += text;
  return result;
}

inline std::string gzipped(std::string_view text) {
  const Scratch scratch;
  gzFile file = gzopen(scratch.path("a").c_str(), "wb1");
  gzwrite(file, text.data(), static_cast<unsigned>(text.size()));
  gzclose(file);
  std::ifstream in(scratch.path("a"), std::ios::binary);
  return {std::istreambuf_iterator<char>(in), {}};
}

/// Matches an Outcome with these rows, whose notes have each of `parts`.
template <typename... Parts>
auto gives(const std::string& rows, const Parts&... parts) {
  return ::testing::AllOf(::testing::Field("rows", &Outcome::text, rows),
                          ::testing::Field("notes", &Outcome::notes, ::testing::HasSubstr(parts))...);
}

inline auto gives_silently(const std::string& rows) {
  return ::testing::AllOf(gives(rows), ::testing::Field("notes", &Outcome::notes, ""));
}

inline std::ostream& operator<<(std::ostream& out, const Outcome& outcome) {
  return out << outcome.text.substr(0, 300) << " [" << outcome.notes << "]";
}

}  // namespace fedric::test
