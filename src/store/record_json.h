#pragma once

#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

#include "core/refuse.h"
#include "store/fields.h"

// Records as JSON and back, exactly: JSON has no infinity or NaN, so those are written as text.
namespace fedric::record_json {

using Json = nlohmann::json;

template <typename T>
Json write(const T& value) {
  if constexpr (std::is_same_v<T, double>) {
    return std::isfinite(value) ? Json(value) : Json(std::isnan(value) ? "nan" : value > 0 ? "inf" : "-inf");
  } else if constexpr (std::is_same_v<T, Precision>) {
    return value == Precision::plain ? "double" : "extended";
  } else if constexpr (std::is_integral_v<T> || std::is_same_v<T, std::string>) {
    return value;
  } else if constexpr (requires { value.has_value(); }) {
    return value ? write(*value) : Json();
  } else if constexpr (requires { typename T::mapped_type; }) {
    Json object = Json::object();
    for (const auto& [key, item] : value) object[key] = write(item);
    return object;
  } else if constexpr (requires { value.begin(); }) {
    Json array = Json::array();
    for (const auto& item : value) array.push_back(write(item));
    return array;
  } else {
    Json object = Json::object();
    visit_fields(value, [&](const char* name, const auto& member) { object[name] = write(member); });
    return object;
  }
}

/// Throws Json::exception or InputError if `json` is not a T.
template <typename T>
void read(const Json& json, T& value) {
  if constexpr (std::is_same_v<T, double>) {
    constexpr double infinity = std::numeric_limits<double>::infinity();
    value = json == "nan"    ? no_value
            : json == "inf"  ? infinity
            : json == "-inf" ? -infinity
                             : json.get<double>();
  } else if constexpr (std::is_same_v<T, Precision>) {
    value = json == "double" ? Precision::plain : Precision::extended;
  } else if constexpr (std::is_integral_v<T> || std::is_same_v<T, std::string>) {
    if (json.is_number_float()) refuse("a whole number is not whole");
    value = json.get<T>();
  } else if constexpr (requires { value.has_value(); }) {
    if (!json.is_null()) read(json, value.emplace());
  } else if constexpr (requires { typename T::mapped_type; }) {
    for (const auto& [key, item] : json.get_ref<const Json::object_t&>()) read(item, value[key]);
  } else if constexpr (requires { value.begin(); }) {
    for (const Json& item : json.get_ref<const Json::array_t&>()) read(item, value.emplace_back());
  } else {
    visit_fields(value, [&](const char* name, auto& member) { read(json.at(name), member); });
  }
}

template <typename Record>
std::string to_text(const Record& record) {
  try {
    return write(record).dump();
  } catch (const Json::exception&) {
    refuse("a name or a level is not valid UTF-8");
  }
}

template <typename Record>
Record from_text(const std::string& text) {
  Record record;
  try {
    read(Json::parse(text), record);
  } catch (const Json::exception& error) {
    refuse("its description cannot be read ({})", error.what());
  }
  return record;
}

}  // namespace fedric::record_json
