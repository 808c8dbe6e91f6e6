#pragma once

#include <sys/stat.h>

#include <string>

#include "support/files.h"

namespace fedric {

/// Gives `replacement`, a new file of this process, the owner, group, mode, ACL and other extended attributes
/// of the file at `path`, whose status is `old`.
///
/// Only root can change a file's owner, and only a member of a group can assign that group. An owner or group
/// that cannot be kept gets an ACL entry with its old rights, and the writer keeps only the rights it had.
/// Throws InputError if that is not possible and somebody's rights would change.
void copy_access(const std::string& path, const struct stat& old, const Descriptor& replacement);

}  // namespace fedric
