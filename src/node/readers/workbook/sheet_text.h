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

/// Streams a sheet as CSV, in which line N is row N. `decimal` is the decimal mark given to the text reader,
/// or 0 if that reader must infer the mark from the numbers.
std::unique_ptr<ByteReader> sheet_text(std::shared_ptr<const OpenSheet> sheet, char decimal);

}  // namespace fedric::readers
