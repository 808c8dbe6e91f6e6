#pragma once

namespace fedric {

/// On one host, probing for fabrics takes most of Open MPI's start-up. So this names its plainest layer for
/// messages, but only where it can read every setting of the site and the user, and they allow that layer and
/// choose no other.
void skip_needless_fabrics();

}  // namespace fedric
