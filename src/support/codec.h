#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>

#include "support/fields.h"
#include "support/refuse.h"

// Serialises records through a Boost binary archive, without names and in the machine's byte order. A record
// is written as its member count, then its members. Trailing members that were added after version 1 and are
// unset are omitted (see Field), so an older release can read any record that uses no newer feature.
//
// An enumeration needs a function `last_of` beside it, which gives its last value.
namespace fedric {

template <typename T>
concept FlatList = requires(T list) {
  list.data();
  requires std::is_arithmetic_v<typename T::value_type>;
};

class Encoder {
 public:
  /// The output is appended to `start`, reusing its capacity.
  explicit Encoder(std::string start = {});
  ~Encoder();

  template <typename T>
  void write(const T& value) {
    if constexpr (std::is_enum_v<T> || std::is_same_v<T, bool>) {
      write(static_cast<std::uint8_t>(value));
    } else if constexpr (std::is_arithmetic_v<T>) {
      put(&value, sizeof value);
    } else if constexpr (requires { typename T::ClearedValue; }) {
      write(*value);
    } else if constexpr (requires { value.has_value(); }) {
      write(value.has_value());
      if (value) write(*value);
    } else if constexpr (requires { value.second; }) {
      write(value.first);
      write(value.second);
    } else if constexpr (requires { value.begin(); }) {
      write_length(value.size());
      if constexpr (FlatList<T>) {
        put(value.data(), value.size() * sizeof(*value.data()));
      } else {
        for (const auto& item : value) write(item);
      }
    } else {
      std::uint8_t members = 0, written = 0;
      visit_fields(value, [&](Field field, const auto& member) {
        ++members;
        if (field.since == 1 || !is_unset(member)) written = members;
      });
      write(written);
      members = 0;
      visit_fields(value, [&](Field, const auto& member) {
        if (members++ < written) write(member);
      });
    }
  }

  std::string finish();

 private:
  template <typename T>
  static bool is_unset(const T& value) {
    Encoder own, unset;
    own.write(value);
    unset.write(T());
    return own.finish() == unset.finish();
  }

  void put(const void* bytes, std::size_t size);
  void write_length(std::size_t length);

  struct Archive;
  std::unique_ptr<Archive> archive_;
};

/// Throws Error on malformed input. Unlike Boost's container loaders, checks each length before allocating.
class Decoder {
 public:
  explicit Decoder(std::string_view bytes);
  ~Decoder();

  template <typename T>
  void read(T& value) {
    if constexpr (std::is_same_v<T, bool>) {
      value = choice(1) != 0;
    } else if constexpr (std::is_enum_v<T>) {
      value = static_cast<T>(choice(static_cast<int>(last_of(T()))));
    } else if constexpr (std::is_arithmetic_v<T>) {
      take(&value, sizeof value);
    } else if constexpr (requires { typename T::ClearedValue; }) {
      read(value.value_);
    } else if constexpr (requires { value.has_value(); }) {
      value.reset();
      if (next<bool>()) read(value.emplace());
    } else if constexpr (requires { value.second; }) {
      read(value.first);
      read(value.second);
    } else if constexpr (FlatList<T>) {
      value.resize(length(sizeof(*value.data())));
      take(value.data(), value.size() * sizeof(*value.data()));
    } else if constexpr (requires { typename T::mapped_type; }) {
      for (std::size_t count = length(1); count > 0; --count) read(value[next<typename T::key_type>()] = {});
    } else if constexpr (requires { value.begin(); }) {
      for (std::size_t count = length(1); count > 0; --count) read(value.emplace_back());
    } else {
      int left = next<std::uint8_t>();
      visit_fields(value, [&](Field field, auto& member) {
        if (left-- > 0) return read(member);
        if (field.since == 1) fail("a record lacks members");
      });
      if (left > 0) fail("it uses something that this fedric lacks; upgrade it");
    }
  }

  template <typename T>
  T next() {
    T value{};
    read(value);
    return value;
  }

  /// Throws Error if bytes are left over.
  void finish() const;

 private:
  void take(void* bytes, std::size_t size);
  int choice(int last);
  std::size_t length(std::size_t item_bytes);

  struct Archive;
  std::unique_ptr<Archive> archive_;
};

template <typename... Records>
std::string to_bytes(const Records&... records) {
  Encoder encoder;
  (encoder.write(records), ...);
  return encoder.finish();
}

template <typename Record>
Record from_bytes(std::string_view bytes) {
  Decoder decoder(bytes);
  auto record = decoder.next<Record>();
  decoder.finish();
  return record;
}

}  // namespace fedric
