#pragma once

#include <sys/stat.h>

#include <string>

#include "support/files.h"

namespace fedric {

/// Gives `replacement`, a new file of this process, the owner, group, mode, ACL and other extended attributes
/// of the file at `path`, whose status is `old`.
///
/// Only root may give a file away, and only a member may give it to a group. An owner or a group that cannot
/// be kept gets an ACL entry with the rights that it had, and the writer keeps just its own. Throws
/// InputError where that is not possible and somebody's rights would change.
void copy_access(const std::string& path, const struct stat& old, const Descriptor& replacement);

}  // namespace fedric
