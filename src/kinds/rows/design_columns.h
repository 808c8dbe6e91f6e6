#pragma once

#include "kinds/rows/design_row.h"

namespace fedric {

/// A batch of rows as DesignRow has them, but column by column. Numeric columns are not copied.
class DesignColumns {
 public:
  /// Both must outlive this.
  DesignColumns(const Layout& layout, const RowContext& reader);

  /// Takes the reader's last batch. Returns false if it has a level that the layout lacks.
  [[nodiscard]] bool load(const Rows& rows);

  /// The state's columns. Any that the rows were read without is null.
  Columns columns() const { return columns_; }
  std::vector<const double*> terms() const;

 private:
  const Layout& layout_;
  DesignRow design_;
  std::vector<const double*> columns_;
  std::vector<double> ones_;
  /// By block, for those with levels.
  std::vector<ColumnBuffer> cells_;
};

}  // namespace fedric
