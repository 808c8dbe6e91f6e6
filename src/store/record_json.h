#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

#include "model/fields.h"
#include "support/refuse.h"

// Lossless conversion between records and JSON. JSON has no infinity or NaN, so those are written as text.
namespace fedric::record_json {

using Json = nlohmann::json;

constexpr std::array<std::string_view, 2> choices_of(Precision) { return {"extended", "double"}; }
constexpr std::array<std::string_view, 3> choices_of(Role) { return {"number", "level", "time"}; }
constexpr std::array<std::string_view, 3> choices_of(SolveFor) { return {"all", "coefficients", "nothing"}; }

/// Raises `version` to the lowest format version that has every field written.
template <typename T>
Json write(const T& value, int& version) {
  if constexpr (std::is_same_v<T, double>) {
    return std::isfinite(value) ? Json(value) : Json(std::isnan(value) ? "nan" : value > 0 ? "inf" : "-inf");
  } else if constexpr (std::is_enum_v<T>) {
    static_assert(choices_of(T()).size() == static_cast<std::size_t>(last_of(T())) + 1);
    return choices_of(value).at(static_cast<std::size_t>(value));
  } else if constexpr (std::is_integral_v<T> || std::is_same_v<T, std::string>) {
    return value;
  } else if constexpr (requires { value.has_value(); }) {
    return value ? write(*value, version) : Json();
  } else if constexpr (requires { typename T::mapped_type; }) {
    Json object = Json::object();
    for (const auto& [key, item] : value) object[key] = write(item, version);
    return object;
  } else if constexpr (requires { value.begin(); }) {
    Json array = Json::array();
    for (const auto& item : value) array.push_back(write(item, version));
    return array;
  } else {
    Json object = Json::object();
    visit_fields(value, [&]<typename Member>(Field field, const Member& member) {
      Json written = write(member, version);
      if (int ignored = 0; field.since > 1 && written == write(Member(), ignored)) return;
      version = std::max(version, field.since);
      object[field.name] = std::move(written);
    });
    return object;
  }
}

/// Throws Json::exception or InputError if `json` is not a T.
template <typename T>
void read(const Json& json, T& value, int version = 1) {
  if constexpr (std::is_same_v<T, double>) {
    constexpr double infinity = std::numeric_limits<double>::infinity();
    value = json == "nan"    ? no_value
            : json == "inf"  ? infinity
            : json == "-inf" ? -infinity
                             : json.get<double>();
  } else if constexpr (std::is_enum_v<T>) {
    const auto choices = choices_of(value);
    const auto name = std::ranges::find(choices, json.get<std::string>());
    if (name == choices.end())
      refuse("its {} is not known", std::is_same_v<T, Precision> ? "precision" : "solution");
    value = static_cast<T>(name - choices.begin());
  } else if constexpr (std::is_integral_v<T> || std::is_same_v<T, std::string>) {
    if (json.is_number_float()) refuse("a whole number is not whole");
    value = json.get<T>();
  } else if constexpr (requires { value.has_value(); }) {
    if (json.is_null()) return value.reset();
    read(json, value.emplace(), version);
  } else if constexpr (requires { typename T::mapped_type; }) {
    for (const auto& [key, item] : json.get_ref<const Json::object_t&>()) read(item, value[key], version);
  } else if constexpr (requires { value.begin(); }) {
    for (const Json& item : json.get_ref<const Json::array_t&>()) read(item, value.emplace_back(), version);
  } else {
    visit_fields(value, [&](Field field, auto& member) {
      if (field.since > 1 && !json.contains(field.name)) return;
      if (field.since > version) refuse("version {} has no '{}'", version, field.name);
      read(json.at(field.name), member, version);
    });
  }
}

template <typename Record>
std::string to_text(const Record& record, int* version = nullptr) {
  try {
    int unused = 1;
    return write(record, version != nullptr ? *version : unused).dump();
  } catch (const Json::exception&) {
    refuse("a name or a level is not valid UTF-8");
  }
}

template <typename Record>
Record from_text(const std::string& text, int version = 1) {
  Record record;
  try {
    read(Json::parse(text), record, version);
  } catch (const Json::exception& error) {
    refuse("its description cannot be read ({})", error.what());
  }
  return record;
}

}  // namespace fedric::record_json
