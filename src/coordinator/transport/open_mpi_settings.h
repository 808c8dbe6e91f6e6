#pragma once

namespace fedric {

/// On one host, probing for network fabrics takes most of Open MPI's start-up. This selects ob1 over shared
/// memory instead, provided that all MCA settings can be read and none excludes it or prefers another.
void skip_needless_fabrics();

}  // namespace fedric
