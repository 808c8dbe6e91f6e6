#pragma once

#include <memory>

#include "node/readers/workbook/sheet_layout.h"

namespace fedric::readers {

/// A sheet of a workbook that has been laid out.
struct OpenSheet {
  std::unique_ptr<const Workbook> workbook;
  Sheet sheet;
  SheetLayout layout;
};

/// A sheet as CSV, in which line N is row N. `decimal` is the mark that its reader is told of, or 0 if the
/// reader must see it in the numbers.
std::unique_ptr<ByteReader> sheet_text(std::shared_ptr<const OpenSheet> sheet, char decimal);

}  // namespace fedric::readers
