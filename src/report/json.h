#pragma once

#include <string>
#include <vector>

#include "report/comparison.h"
#include "report/scores.h"
#include "store/model.h"

// One line of JSON each. Numbers read back exactly, and one that does not exist is null.
namespace fedric {

/// With `state`, adds P, q and r. With a `comparison`, adds it as "simulation".
std::string model_json(const Model& model, bool state = false, const Comparison* comparison = nullptr);

std::string scores_json(const std::vector<Score>& scores, const std::vector<std::string>& responses);

/// Reads what `scores_json` wrote. Throws InputError, naming `path`, unless it is for these responses.
std::vector<Score> load_scores(const std::string& path, const std::vector<std::string>& responses);

}  // namespace fedric
