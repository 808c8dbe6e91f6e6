#pragma once

#include <functional>
#include <list>
#include <memory>
#include <string>
#include <vector>

#include "fedric/matrix.h"
#include "node/design_row.h"
#include "node/memory_table.h"
#include "store/model.h"

namespace fedric::api {

/// The columns of x, and of y, in every call on this model.
std::vector<std::string> input_names(const Model& model);
std::vector<std::string> output_names(const Model& model);

/// A caller's matrices, checked, as the table that a site reads. It does not copy their numbers.
class MatrixRows {
 public:
  /// With the columns of `x` only. `model` and `labels` must outlive this.
  MatrixRows(const Model& model, const MatrixView& x, const Labels& labels);
  MatrixRows(const MatrixRows&) = delete;
  MatrixRows& operator=(const MatrixRows&) = delete;

  /// Takes on more columns. `what` names the matrix in messages.
  void append(const std::string& what, const std::vector<std::string>& names, const MatrixView& values);

  /// The name that messages give the table.
  static constexpr const char* name = "the matrices";
  std::unique_ptr<Table> table() const;
  /// Visits the rows in order, each written out in `layout`. Refuses a level that the layout lacks.
  void for_each(const Layout& layout, const Measure& measure, RowReader::Purpose purpose,
                const std::function<void(Eigen::Index row, const DesignRow&)>& visit) const;

 private:
  struct Coded {
    std::vector<double> codes;
    std::vector<std::string> levels;
  };
  Coded encode(const std::string& column, const double* values) const;

  const Model& model_;
  const Labels& labels_;
  Eigen::Index rows_;
  std::vector<MemoryColumn> columns_;
  std::list<Coded> coded_;
};

}  // namespace fedric::api
