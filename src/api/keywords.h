#pragma once

#include <string>
#include <string_view>

// The command's options, as the keyword arguments of Python and R.
namespace fedric::api {

/// How a language writes a call.
struct KeywordSyntax {
  /// `space` goes on either side of the equals sign.
  std::string_view space, truth, quote, help;
};
inline constexpr KeywordSyntax in_python{"", "True", "'", "help()"},
    in_r{" ", "TRUE", "\"", "fedric_options()"};

/// weight-column is weight_column. A word that a language reserves, such as `for`, ends in an underscore.
std::string keyword_of(std::string_view option);

struct Respelt {
  std::string text;
  /// The first keyword in it, or "".
  std::string keyword;
};

/// The message with each option that it names written as a keyword, as is any value that follows.
Respelt with_keywords(std::string_view message, const KeywordSyntax& syntax);

}  // namespace fedric::api
