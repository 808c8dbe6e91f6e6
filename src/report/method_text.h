#pragma once

#include <string>

#include "model/model.h"

// Words for robust errors and differential privacy.
namespace fedric {

/// Such as "hc1, clustered by firm (500 clusters)", or "" for classical errors.
std::string errors_description(const Model& model);

/// The guarantee of a private model, and then each thing that it assumes, a sentence each.
std::vector<std::string> guarantee_sentences(const Model& model);
/// "150 rows", or for a private model "about 150 rows".
std::string rows_text(const Model& model);

}  // namespace fedric
