#pragma once

#include <initializer_list>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "basis/syntax/syntax.h"

namespace fedric {

/// The arguments of a call such as bs(x, df=5). Errors from `require` end with an example of the call.
class Arguments {
 public:
  /// Refuses keywords that are not among `options`, or come twice.
  Arguments(const Syntax& call, std::initializer_list<std::string_view> options, std::string_view example);

  /// The positional arguments.
  std::vector<const Syntax*> inputs;

  /// Treats the last of several positional arguments as `option`, unless that is named: the 3 in poly(x, 3).
  void name_last(std::string_view option);
  void require(bool condition, std::string_view complaint) const;

  bool has(std::string_view option) const { return options_.contains(option); }
  double number(std::string_view option) const;
  double positive(std::string_view option) const;
  std::size_t whole(std::string_view option, std::size_t least, std::size_t most) const;
  /// Accepts a list such as c(1, 2, 3), or a single number.
  std::vector<double> numbers(std::string_view option) const;
  bool flag(std::string_view option, bool otherwise) const;

  const Syntax& get(std::string_view option) const;

 private:
  const Syntax& call_;
  std::string example_;
  std::map<std::string_view, const Syntax*> options_;
};

}  // namespace fedric
