#pragma once

#include <string>
#include <vector>

#include "fedric/regression.h"
#include "jobs/entry.h"
#include "node/sources/array_source.h"

// The calls that take x and y, whose columns have no names but go by the model's order.
namespace fedric::api {

/// The columns of x, and of y, in every call on this model.
std::vector<std::string> input_names(const Model& model);
std::vector<std::string> output_names(const Model& model);

/// `x` under the model's names, once it has been checked against them. It copies none of the numbers.
Arrays input_arrays(const Model& model, const MatrixView& x, const Labels& labels);

/// The same for the rows of a change, which `options` weigh.
Call::Rows site_of_matrices(const Model& model, const std::string& site, const MatrixView& x,
                            const MatrixView& y, const RowOptions& options);

}  // namespace fedric::api
