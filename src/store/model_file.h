#pragma once

#include <cstdint>
#include <string>

#include "store/model.h"

namespace fedric {

/// Raise it with any change to what `save_model` writes, and keep `load_model` reading every earlier version.
inline constexpr std::int64_t model_format_version = 1;

/// Replaces the file at `path` atomically. The model must be solved.
void save_model(const Model& model, const std::string& path);

/// Throws InputError for a file that is missing, damaged, newer or not a model.
Model load_model(const std::string& path);

/// Whether the file claims to be a model.
bool is_model_file(const std::string& path);

/// Reads a frozen network: groups 0, 1, …, each with `weight`, `bias` and an attribute `activation`.
Network load_network(const std::string& path);

}  // namespace fedric
