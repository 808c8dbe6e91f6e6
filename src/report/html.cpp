#include "report/html.h"

#include "core/refuse.h"

namespace fedric {

std::string html_page(const Model&, const PageOptions&) { fail("the report is not written yet"); }

}  // namespace fedric
