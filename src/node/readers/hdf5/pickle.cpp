#include "node/readers/hdf5/pickle.h"

#include <bit>
#include <charconv>
#include <cstdint>

#include "node/readers/array/python_text.h"
#include "node/readers/text/input.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric::readers {
namespace {

using enum Pickled::Type;

/// The stack machine that Python's pickletools describes, for the codes that build data.
class Unpickler {
 public:
  Unpickler(std::string_view input, const std::string& where, std::deque<Pickled>& values)
      : rest_(input), where_(where), values_(values), none_(&values.emplace_back()) {}

  const Pickled* run() {
    for (char code = take(1).front(); code != '.'; code = take(1).front())
      if (!scalar(code) && !container(code) && !call(code) && !bookkeeping(code)) refuse_damage();
    return pop();
  }

 private:
  [[noreturn]] void refuse_damage() const {
    refuse("{} is pickled in a way that is damaged or not known; export the table as CSV", where_);
  }

  [[noreturn]] void refuse_size() const {
    refuse("{} holds more pickled objects than the limit; save the table with format='table'", where_);
  }

  std::string_view take(std::uint64_t count) {
    if (count > rest_.size()) refuse_damage();
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  std::string_view line() {
    const std::string_view taken = take(rest_.find('\n'));
    take(1);
    return taken;
  }

  std::uint64_t natural(std::size_t size) {
    const std::string_view digits = take(size);
    std::uint64_t value = 0;
    for (std::size_t i = size; i-- > 0;) value = value << 8 | static_cast<unsigned char>(digits[i]);
    return value;
  }

  std::uint64_t natural_line() {
    const std::string digits(line());
    std::uint64_t value = 0;
    if (std::from_chars(digits.data(), digits.data() + digits.size(), value).ec != std::errc())
      refuse_damage();
    return value;
  }

  bool push(Pickled* value) {
    if (++pushes_ > pickle_items) refuse_size();
    stack_.push_back(value);
    return true;
  }

  bool push(Pickled::Type type, std::string_view text = {}, std::vector<const Pickled*> items = {}) {
    if (values_.size() == pickle_values) refuse_size();
    return push(&values_.emplace_back(Pickled{type, std::string(text), std::move(items)}));
  }

  Pickled* top() const {
    if (stack_.empty()) refuse_damage();
    return stack_.back();
  }

  Pickled* pop() {
    Pickled* const value = top();
    stack_.pop_back();
    return value;
  }

  std::vector<const Pickled*> pop_last(std::size_t count) {
    if (count > stack_.size()) refuse_damage();
    std::vector<const Pickled*> items(stack_.end() - static_cast<std::ptrdiff_t>(count), stack_.end());
    stack_.resize(stack_.size() - count);
    return items;
  }

  std::vector<const Pickled*> pop_marked() {
    if (marks_.empty() || marks_.back() > stack_.size()) refuse_damage();
    const std::size_t count = stack_.size() - marks_.back();
    marks_.pop_back();
    return pop_last(count);
  }

  bool extend(Pickled::Type type, const std::vector<const Pickled*>& items) {
    Pickled* const target = top();
    if (target->type == type) target->items.insert(target->items.end(), items.begin(), items.end());
    return target->type == type || target->type == object;
  }

  bool push_integer(std::size_t size) {
    if (size > sizeof(std::int64_t)) return take(size), push(object);
    const std::size_t unused = size == 0 ? 0 : 64 - 8 * size;
    return push(number, std::to_string(static_cast<std::int64_t>(natural(size) << unused) >> unused));
  }

  bool scalar(char code) {
    switch (code) {
      case 'N':
        return push(none_);
      case '\x88':
      case '\x89':
        return push(boolean, code == '\x88' ? "True" : "False");
      case 'I':
      case 'L':
      case 'F': {
        const std::string_view text = line();
        if (text == "00" || text == "01") return push(boolean, text == "01" ? "True" : "False");
        return push(number, text.substr(0, text.find('L')));
      }
      case 'K':
      case 'M':
        return push(number, std::to_string(natural(code == 'K' ? 1 : 2)));
      case 'J':
        return push_integer(4);
      case '\x8a':
        return push_integer(natural(1));
      case 'G':
        return push(number, number_text(std::bit_cast<double>(__builtin_bswap64(natural(8)))));
      case 'V':
        return push(string, from_raw_unicode_escapes(line()));
      case 'S': {
        const std::string_view quoted = line();
        return quoted.size() >= 2 &&
               push(string, from_python_escapes(quoted.substr(1, quoted.size() - 2), true));
      }
      case '\x8c':
      case 'U':
        return push(string, take(natural(1)));
      case 'X':
      case 'T':
        return push(string, take(natural(4)));
      case 'C':
      case 'B':
        return push(bytes, take(natural(code == 'C' ? 1 : 4)));
      case '\x96':
        return push(bytes, take(natural(8)));
      default:
        return false;
    }
  }

  bool container(char code) {
    switch (code) {
      case ']':
      case ')':
        return push(list);
      case '}':
        return push(dict);
      case 'l':
      case 't':
        return push(list, {}, pop_marked());
      case 'd':
        return push(dict, {}, pop_marked());
      case '\x85':
      case '\x86':
      case '\x87':
        return push(list, {}, pop_last(static_cast<unsigned char>(code) - 0x84U));
      case 'a':
        return extend(list, pop_last(1));
      case 'e':
        return extend(list, pop_marked());
      case 's':
        return extend(dict, pop_last(2));
      case 'u':
        return extend(dict, pop_marked());
      default:
        return false;
    }
  }

  bool call(char code) {
    switch (code) {
      case 'c':
        line();
        return push(global, line());
      case '\x93':
        return push(global, std::string_view(pop_last(2).back()->text).substr(0, 64));
      case 'R':
      case '\x81':
        return push(object, {}, pop_last(2));
      case 'b':
        return extend(object, pop_last(1));
      default:
        return false;
    }
  }

  bool bookkeeping(char code) {
    switch (code) {
      case '\x80':
        return natural(1) <= 5;
      case '\x95':
        return natural(8) <= rest_.size();
      case '(':
        if (marks_.size() == pickle_values) refuse_size();
        marks_.push_back(stack_.size());
        return true;
      case '\x94':
        return remember(memo_.size());
      case 'p':
      case 'q':
      case 'r':
        return remember(code == 'p' ? natural_line() : natural(code == 'q' ? 1 : 4));
      case 'g':
      case 'h':
      case 'j': {
        const std::uint64_t index = code == 'g' ? natural_line() : natural(code == 'h' ? 1 : 4);
        return index < memo_.size() && push(memo_[index]);
      }
      default:
        return false;
    }
  }

  /// Stores the top of the stack in the memo. Writers number its entries consecutively, from 0 or 1.
  bool remember(std::uint64_t index) {
    if (index > memo_.size() + 1 || index > pickle_values) return false;
    if (index >= memo_.size()) memo_.resize(index + 1, none_);
    memo_[index] = top();
    return true;
  }

  std::string_view rest_;
  const std::string& where_;
  std::deque<Pickled>& values_;
  Pickled* none_;
  std::vector<Pickled*> stack_, memo_;
  std::vector<std::size_t> marks_;
  std::size_t pushes_ = 0;
};

const Pickled nothing;

}  // namespace

const Pickled& Pickled::operator[](std::size_t index) const {
  return index < items.size() ? *items[index] : nothing;
}

const Pickled& Pickled::at(std::string_view key) const {
  for (std::size_t i = 0; type == dict && i + 1 < items.size(); i += 2)
    if (items[i]->text == key) return *items[i + 1];
  return nothing;
}

Pickle::Pickle(std::string_view input, const std::string& where)
    : value_(Unpickler(input, where, values_).run()) {}

}  // namespace fedric::readers
