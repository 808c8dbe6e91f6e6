#include <endian.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/limits.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <pwd.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <map>
#include <optional>
#include <vector>

#include "support/files.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

constexpr const char* acl_name = "system.posix_acl_access";
constexpr std::uint32_t no_id = ~std::uint32_t{0};

/// The rights of each entry by its tag and id, which is the order that the kernel wants.
using Acl = std::map<std::pair<std::uint16_t, std::uint32_t>, unsigned>;
constexpr Acl::key_type owner{ACL_USER_OBJ, no_id}, group{ACL_GROUP_OBJ, no_id}, mask{ACL_MASK, no_id},
    others{ACL_OTHER, no_id};

/// Runs a call such as getxattr or listxattr, and returns its bytes, or nullopt if it fails.
template <typename Call>
std::optional<std::string> xattr_bytes(const Call& call) {
  std::string bytes(XATTR_SIZE_MAX, '\0');
  const ssize_t size = call(bytes.data(), bytes.size());
  if (size < 0) return std::nullopt;
  return bytes.substr(0, static_cast<std::size_t>(size));
}

std::optional<std::string> attribute_of(const std::string& path, const char* name) {
  return xattr_bytes([&](char* to, std::size_t size) { return getxattr(path.c_str(), name, to, size); });
}

bool set_attribute(int file, const char* name, const std::string& value) {
  return xattr_bytes([&](char* to, std::size_t size) { return fgetxattr(file, name, to, size); }) == value ||
         fsetxattr(file, name, value.data(), value.size(), 0) == 0;
}

/// Copies the access-control attributes ("system.*") if `access` is true, and otherwise all the others.
void copy_attributes(const std::string& path, int file, bool access) {
  const auto names =
      xattr_bytes([&](char* to, std::size_t size) { return listxattr(path.c_str(), to, size); });
  if (!names && errno != ENOTSUP) refuse("cannot read the attributes of {}: {}", path, std::strerror(errno));
  for (std::size_t at = 0; names && at < names->size(); at = names->find('\0', at) + 1) {
    const std::string name = &(*names)[at];
    // These attributes certify the old contents, so they must not be copied.
    if (name == "security.capability" || name == "security.ima" || name == "security.evm") continue;
    if (name.starts_with("system.") != access) continue;
    const auto value = attribute_of(path, name.c_str());
    if (value && set_attribute(file, name.c_str(), *value)) continue;
    refuse("cannot replace {} and keep its attribute {}: {}; write a new file with -o", path, printable(name),
           std::strerror(errno));
  }
}

bool is_masked(const Acl::key_type& entry) { return entry != owner && entry != others; }

/// A file's ACL, with the mask applied to the entries and the mask entry removed.
Acl effective_acl(const std::optional<std::string>& stored, mode_t mode) {
  Acl acl{{owner, mode >> 6 & 7}, {group, mode >> 3 & 7}, {others, mode & 7}};
  posix_acl_xattr_entry entry{};
  for (std::size_t at = sizeof(posix_acl_xattr_header); stored && at + sizeof entry <= stored->size();
       at += sizeof entry) {
    std::memcpy(&entry, &(*stored)[at], sizeof entry);
    const Acl::key_type key(le16toh(entry.e_tag), le32toh(entry.e_id));
    if (is_masked(key) && key != mask) acl[key] = le16toh(entry.e_perm) & mode >> 3 & 7;
  }
  return acl;
}

bool set_acl(int file, Acl acl) {
  unsigned widest = 0;
  for (const auto& [key, rights] : acl) widest |= is_masked(key) ? rights : 0;
  acl[mask] = widest;
  const posix_acl_xattr_header header{htole32(POSIX_ACL_XATTR_VERSION)};
  std::string bytes(reinterpret_cast<const char*>(&header), sizeof header);
  for (const auto& [key, rights] : acl) {
    const posix_acl_xattr_entry entry{htole16(key.first), htole16(rights), htole32(key.second)};
    bytes.append(reinterpret_cast<const char*>(&entry), sizeof entry);
  }
  return set_attribute(file, acl_name, bytes);
}

unsigned own_rights(const std::string& path) {
  unsigned rights = 0;
  for (const int right : {R_OK, W_OK, X_OK})
    rights |= faccessat(AT_FDCWD, path.c_str(), right, AT_EACCESS) == 0 ? right : 0;
  return rights;
}

bool is_member(uid_t user, gid_t of) {
  passwd entry{}, *found = nullptr;
  std::vector<char> strings(1 << 16);
  if (getpwuid_r(user, &entry, strings.data(), strings.size(), &found) != 0 || found == nullptr) return false;
  std::vector<gid_t> groups(NGROUPS_MAX);
  int count = NGROUPS_MAX;
  if (getgrouplist(entry.pw_name, entry.pw_gid, groups.data(), &count) < 0) return false;
  return std::count(groups.begin(), groups.begin() + count, of) > 0;
}

/// Whether the old mode gives everybody the same rights under the new owner and group.
bool mode_suffices(const struct stat& old, const struct stat& now, unsigned writer_rights) {
  const Acl acl = effective_acl(std::nullopt, old.st_mode);
  if (now.st_gid != old.st_gid && acl.at(group) != acl.at(others)) return false;
  if (now.st_uid == old.st_uid) return true;
  return writer_rights == acl.at(owner) &&
         acl.at(is_member(old.st_uid, now.st_gid) ? group : others) == acl.at(owner);
}

/// An ACL that gives everybody the same rights under the new owner and group, if there is one.
std::optional<Acl> equivalent_acl(Acl acl, const struct stat& old, const struct stat& now,
                                  unsigned writer_rights) {
  if (now.st_uid != old.st_uid) {
    acl[{ACL_USER, old.st_uid}] = std::exchange(acl[owner], writer_rights);
    acl.erase({ACL_USER, now.st_uid});
  }
  if (now.st_gid == old.st_gid) return acl;
  acl[{ACL_GROUP, old.st_gid}] |= std::exchange(acl[group], acl[others]);
  if (const auto named = acl.extract({ACL_GROUP, now.st_gid})) {
    acl[group] = named.mapped();
    return acl;
  }
  // The new group's members had the rights of "others", unless they were also in a group with fewer rights.
  for (const auto& [key, rights] : acl)
    if (key.first == ACL_GROUP && (acl.at(others) & ~rights) != 0) return std::nullopt;
  return acl;
}

}  // namespace

void copy_access(const std::string& path, const struct stat& old, const Descriptor& replacement) {
  const int file = replacement.get();
  // Setting an attribute takes the right to write, which the folder's default ACL may have withheld.
  fchmod(file, S_IRUSR | S_IWUSR);
  copy_attributes(path, file, false);
  fremovexattr(file, acl_name);

  struct stat now{};
  const auto look = [&] {
    if (fstat(file, &now) != 0) fail("cannot write {}: {}", path, std::strerror(errno));
  };
  if (fchown(file, old.st_uid, old.st_gid) != 0 && fchown(file, static_cast<uid_t>(-1), old.st_gid) != 0)
    errno = 0;
  look();
  const bool kept = now.st_uid == old.st_uid && now.st_gid == old.st_gid;
  const std::optional<std::string> stored = attribute_of(path, acl_name);
  if (kept || (!stored && mode_suffices(old, now, own_rights(path)))) {
    const mode_t mode = old.st_mode & (kept ? 07777 : 0777);
    fchmod(file, mode);
    copy_attributes(path, file, true);
    look();
    if ((now.st_mode & 0777) == (mode & 0777)) return;
    refuse("cannot replace {} and keep its mode; write a new file with -o", path);
  }
  const auto acl = equivalent_acl(effective_acl(stored, old.st_mode), old, now, own_rights(path));
  if (acl && set_acl(file, *acl)) return;
  refuse(
      "cannot replace {} without changing who may use it, since you cannot keep its {} and no ACL can stand "
      "in for that here; write a new file with -o",
      path, now.st_uid != old.st_uid ? "owner" : "group");
}

}  // namespace fedric
