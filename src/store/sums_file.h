#pragma once

#include <string>
#include <string_view>

#include "model/model.h"

// The bytes of a model that keeps its sums unsolved. docs/model-format.md describes them.
namespace fedric {

/// The model must have `sums`.
std::string sums_image(const Model& model);
/// Throws InputError, which calls the bytes `what`, if they are damaged, newer or of something else.
Model sums_of_image(std::string_view bytes, std::string_view what);

/// Whether it is a regular file that starts as those bytes do.
bool is_sums_file(const std::string& path);

}  // namespace fedric
