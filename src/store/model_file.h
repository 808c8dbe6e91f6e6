#pragma once

#include <cstdint>
#include <string>

#include "model/model.h"
#include "support/files.h"
#include "support/refuse.h"

namespace fedric {

/// The newest version. `load_model` reads every version up to it, and `save_model` writes the lowest that
/// holds the model, so that earlier releases can read whatever uses nothing new. See Field.
inline constexpr std::int64_t model_format_version = 3;

/// Replaces the file at `path` atomically. The model must be solved.
void save_model(const Model& model, const std::string& path);

/// Checks that a model can be written at `path`, and keeps other commands from changing it while the result
/// lives.
[[nodiscard]] Descriptor claim_model(const std::string& path, double timeout, const Warn& warn);

/// The bytes of that file.
std::string model_image(const Model& model);

/// Throws InputError for a file that is missing, damaged, newer or not a model.
Model load_model(const std::string& path, SolveFor wanted = SolveFor::all);

/// The model whose file has these bytes.
Model model_of_image(std::string_view image, SolveFor wanted = SolveFor::all);

/// Whether the file claims to be a model.
bool is_model_file(const std::string& path);

/// Reads a frozen network: groups 0, 1, …, each with `weight`, `bias` and an attribute `activation`.
Network load_network(const std::string& path);

}  // namespace fedric
