#pragma once

#include <utility>

namespace fedric {

/// A value that has passed its site's gate, and so may leave the site. Only a gate can put anything into one;
/// the decoder only takes in what has arrived.
template <typename Value>
class Cleared {
 public:
  using ClearedValue = Value;

  /// Holds nothing.
  Cleared() = default;

  const Value& operator*() const { return value_; }
  const Value* operator->() const { return &value_; }
  Value take() && { return std::move(value_); }

 private:
  friend class Gate;
  friend class Decoder;
  explicit Cleared(Value value) : value_(std::move(value)) {}

  Value value_{};
};

}  // namespace fedric
