#pragma once

#include <Eigen/Core>
#include <map>
#include <string>
#include <vector>

namespace fedric {

/// Any Eigen matrix converts to and from these. They are unaligned, so that their storage can pass between
/// programs that were compiled for different instruction sets.
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::DontAlign>;
using Vector = Eigen::Matrix<double, Eigen::Dynamic, 1, Eigen::DontAlign>;

/// Takes any dense Eigen matrix, vector or expression of doubles; one stored by columns is not copied.
using MatrixView = Eigen::Ref<const Matrix>;

/// The names of the levels, by categorical column. A column listed here holds indices into its list, from 0.
/// In a categorical column that is not listed, the numbers themselves are the levels.
using Labels = std::map<std::string, std::vector<std::string>>;

/// What the command line would print as a table.
struct Frame {
  /// The names of the columns of `values`, and of its rows if they have any.
  std::vector<std::string> columns, rows;
  /// NaN stands for a value that does not exist.
  Matrix values;
  /// What to know about it, a sentence each.
  std::vector<std::string> warnings;
};

}  // namespace fedric
