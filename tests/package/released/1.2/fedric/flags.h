#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace fedric {

/// An option of the command line, named without its dashes: {"ridge", 0.5}, {"na", "?"} or {"private"}. A
/// list may be a vector, or a text with commas. Options travel by name so that a release can add some without
/// breaking programs.
struct Flag {
  Flag(const char* option) : name(option), value("true") {}
  Flag(std::string option, std::string text) : name(std::move(option)), value(std::move(text)) {}
  Flag(std::string option, const char* text) : name(std::move(option)), value(text) {}

  template <typename Number>
    requires std::is_arithmetic_v<Number>
  Flag(std::string option, Number number) : name(std::move(option)), value(text_of(number)) {}

  template <typename Item>
  Flag(std::string option, const std::vector<Item>& items) : name(std::move(option)) {
    for (const Item& item : items) value += (&item == items.data() ? "" : ",") + Flag("", item).value;
  }

  std::string name, value;

 private:
  template <typename Number>
  static std::string text_of(Number number) {
    if constexpr (std::same_as<Number, bool>) {
      return number ? "true" : "false";
    } else {
      std::array<char, 64> text{};
      return {text.data(), std::to_chars(text.data(), text.data() + text.size(), number).ptr};
    }
  }
};

using Flags = std::vector<Flag>;

}  // namespace fedric
