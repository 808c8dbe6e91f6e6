#pragma once

#include <cstddef>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

namespace fedric::readers {

/// The most that one pickle may hold.
inline constexpr std::size_t pickle_bytes = std::size_t{256} << 20, pickle_values = std::size_t{1} << 23,
                             pickle_items = std::size_t{1} << 25;

/// A value in a pickle. Values may share their parts, and even hold themselves.
struct Pickled {
  enum class Type {
    none,
    boolean,  ///< `text` is True or False
    number,   ///< `text` reads back as the number
    string,   ///< `text` is UTF-8
    bytes,
    list,    ///< or a tuple
    dict,    ///< `items` are keys and values in turn
    global,  ///< `text` is the name of a class or a function, without its module
    object,  ///< `items` are what would be called, its arguments, and then any state
  };

  Type type = Type::none;
  std::string text;
  std::vector<const Pickled*> items;

  /// None if there is no such item.
  const Pickled& operator[](std::size_t index) const;
  /// The value of a dictionary's key, or None.
  const Pickled& at(std::string_view key) const;
};

/// The data of a Python pickle, of protocols 0 to 5. Nothing is imported or run: calls are only recorded.
class Pickle {
 public:
  /// Throws InputError, which starts with `where`, if the pickle is damaged or over the limits.
  Pickle(std::string_view input, const std::string& where);
  Pickle(const Pickle&) = delete;
  Pickle& operator=(const Pickle&) = delete;

  const Pickled& value() const { return *value_; }

 private:
  std::deque<Pickled> values_;
  const Pickled* value_;
};

}  // namespace fedric::readers
