#include "support/files.h"

#include <fcntl.h>
#include <gmock/gmock.h>
#include <grp.h>
#include <linux/posix_acl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <set>
#include <thread>

#include "support/file_image.h"
#include "support/support.h"

namespace fedric::test {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr const char* access_acl = "system.posix_acl_access";

struct AclEntry {
  std::uint16_t tag, rights;
  std::uint32_t id = ~0U;
};

std::string acl_bytes(const std::vector<AclEntry>& entries) {
  return std::string("\2\0\0\0", 4)
      .append(reinterpret_cast<const char*>(entries.data()), entries.size() * sizeof(AclEntry));
}

/// user::rw-, user:1234:rw-, group::---, mask::rw-, other::---
const std::string guest_acl =
    acl_bytes({{ACL_USER_OBJ, 6}, {ACL_USER, 6, 1234}, {ACL_GROUP_OBJ, 0}, {ACL_MASK, 6}, {ACL_OTHER, 0}});

bool set_attribute(const std::string& path, const char* name, const std::string& value) {
  return setxattr(path.c_str(), name, value.data(), value.size(), 0) == 0;
}

std::string attribute(const std::string& path, const char* name) {
  std::array<char, 256> bytes{};
  const ssize_t size = getxattr(path.c_str(), name, bytes.data(), bytes.size());
  return size < 0 ? "(none)" : std::string(bytes.data(), size);
}

std::tuple<uid_t, gid_t, mode_t> ownership(const std::string& path) {
  struct stat status{};
  stat(path.c_str(), &status);
  return {status.st_uid, status.st_gid, status.st_mode & 07777};
}

/// A made-up user; the first group is the primary one.
struct User {
  uid_t id;
  std::vector<gid_t> groups;

  /// What `action` returns in a child process that runs as this user.
  int run(const std::function<int()>& action) const {
    const pid_t child = fork();
    if (child == 0) {
      const bool became =
          setgroups(groups.size(), groups.data()) == 0 && setgid(groups[0]) == 0 && setuid(id) == 0;
      _exit(became ? action() : 99);
    }
    int status = 0;
    waitpid(child, &status, 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 98;
  }
};

class Files : public testing::Test {
 protected:
  std::set<std::string> names() const {
    std::set<std::string> found;
    for (const auto& entry : fs::directory_iterator(scratch.path(""))) found.insert(entry.path().filename());
    return found;
  }

  const Scratch scratch;
  const std::string path = scratch.write("m", "old");
};

TEST_F(Files, AFileChangesOnlyAtItsCommit) {
  AtomicFile(path).write("abandoned");
  AtomicFile file(path);
  file.write("n");
  file.write("ew");
  EXPECT_EQ(read_file(path), "old");
  file.commit();
  EXPECT_EQ(read_file(path), "new");
  EXPECT_THAT(names(), ElementsAre("m"));
}

TEST_F(Files, RefusalsNameTheCause) {
  EXPECT_THAT(error_of([&] { check_writable(scratch.path("absent/m")); }), HasSubstr("No such file"));
  EXPECT_THAT(error_of([&] { read_file(scratch.path("")); }), HasSubstr("directory"));
  EXPECT_THAT(error_of([&] { make_folder(path + "/below"); }), HasSubstr("cannot make"));
  fs::create_hard_link(path, scratch.path("twin"));
  EXPECT_THAT(error_of([&] { check_distinct(scratch.path("twin"), path); }), HasSubstr("destroy"));
  fs::create_symlink("loop", scratch.path("loop"));
  EXPECT_THAT(error_of([&] { write_file(scratch.path("loop"), ""); }), HasSubstr("symbolic links"));
}

TEST_F(Files, AChainOfLinksIsFollowedToAFileThatIsNotThereYet) {
  make_folder(scratch.path("deep/er"));
  fs::create_directory_symlink("deep/er", scratch.path("short"));
  fs::create_symlink("short/second", scratch.path("first"));
  fs::create_symlink("../target", scratch.path("deep/er/second"));
  write_file(scratch.path("first"), "new");
  EXPECT_EQ(read_file(scratch.path("deep/target")), "new");
  EXPECT_TRUE(fs::is_symlink(scratch.path("first")) && fs::is_symlink(scratch.path("short/second")));
}

TEST_F(Files, AnImageHoldsTheFileWhetherReadOrMapped) {
  for (const std::size_t size : {0, 3, 17 << 20}) {
    const std::string bytes = std::string(size, 'a') + 'z';
    const FileImage image(scratch.write("image", bytes));
    EXPECT_TRUE(std::ranges::equal(image.bytes(), bytes)) << size;
  }
}

TEST_F(Files, AReplacementKeepsTheAclAndOtherAttributes) {
  if (!set_attribute(path, access_acl, guest_acl) || !set_attribute(path, "user.origin", "lab"))
    GTEST_SKIP() << "no extended attributes here";
  const auto before = ownership(path);
  write_file(path, "new");
  EXPECT_EQ(attribute(path, access_acl), guest_acl);
  EXPECT_EQ(attribute(path, "user.origin"), "lab");
  EXPECT_EQ(ownership(path), before);
}

TEST_F(Files, AReplacementInheritsNoAclFromItsFolder) {
  if (!set_attribute(scratch.path(""), "system.posix_acl_default", guest_acl)) GTEST_SKIP() << "no ACLs here";
  write_file(path, "new");
  EXPECT_EQ(attribute(path, access_acl), "(none)");
}

class SharedFiles : public Files {
 protected:
  void SetUp() override {
    if (!set_attribute(path, access_acl, guest_acl) || chown(path.c_str(), 1001, 2001) != 0)
      GTEST_SKIP() << "this takes root, and ACLs";
    chmod(scratch.path("").c_str(), 0777);
  }

  void share(mode_t mode, const std::string& acl = "") const {
    ASSERT_EQ(chown(path.c_str(), 1001, 2001), 0);
    removexattr(path.c_str(), access_acl);
    chmod(path.c_str(), mode);
    ASSERT_TRUE(acl.empty() || set_attribute(path, access_acl, acl));
  }

  /// As the kernel judges them, for each of `users`.
  std::vector<int> rights() const {
    std::vector<int> all(users.size());
    std::ranges::transform(users, all.begin(), [&](const User& user) {
      return user.run([&] {
        int sum = 0;
        for (const int right : {R_OK, W_OK, X_OK}) sum += access(path.c_str(), right) == 0 ? right : 0;
        return sum;
      });
    });
    return all;
  }

  bool replaces(const User& user) const {
    return user.run([&] { return error_of([&] { write_file(path, "new"); }) == "(no error)" ? 0 : 1; }) == 0;
  }

  const User owner{1001, {3001}}, colleague{1002, {3002, 2001}}, guest{1234, {3003}};
  const std::vector<User> users{
      owner,         colleague, guest, {1005, {2001}}, {1006, {3002}}, {1007, {3003}}, {1008, {3003, 2001}},
      {1009, {4000}}};
};

TEST_F(SharedFiles, RootKeepsOwnerGroupAndMode) {
  share(02750);
  write_file(path, "new");
  EXPECT_EQ(ownership(path), std::tuple(1001U, 2001U, 02750U));
}

TEST_F(SharedFiles, NobodyGainsOrLosesWhenTheOwnerCannotBeKept) {
  const std::string masked =
      acl_bytes({{ACL_USER_OBJ, 7}, {ACL_USER, 7, 1234}, {ACL_GROUP_OBJ, 5}, {ACL_MASK, 6}, {ACL_OTHER, 4}});
  for (const auto& [mode, acl, writer] : {std::tuple(0660, std::string(), colleague),
                                          {0764, "", colleague},
                                          {0666, "", guest},
                                          {0640, "", owner},
                                          {0, guest_acl, guest},
                                          {0, masked, guest}}) {
    share(mode, acl);
    const std::vector<int> before = rights();
    for (const User& next : {writer, owner, writer}) {
      ASSERT_TRUE(replaces(next)) << std::oct << mode;
      EXPECT_EQ(rights(), before) << std::oct << mode;
    }
  }
}

TEST_F(SharedFiles, WhatWouldChangeSomebodysRightsIsRefused) {
  share(0606);
  EXPECT_FALSE(replaces(guest));
  share(0666);
  chmod(scratch.path("").c_str(), 01777);
  EXPECT_EQ(guest.run([&] {
    return error_of([&] { check_writable(path); }).find("only the owner") != std::string::npos;
  }),
            1);
  EXPECT_EQ(read_file(path), "old");
  EXPECT_THAT(names(), ElementsAre("m"));
}

/// The lock on the whole file that NFS makes of a flock.
Descriptor locked_as_on_nfs(const std::string& path, short type) {
  Descriptor file(open(path.c_str(), O_RDWR));
  struct flock whole{.l_type = type, .l_whence = SEEK_SET};
  EXPECT_TRUE(fcntl(file.get(), F_OFD_SETLK, &whole) == 0 || errno == EAGAIN);
  return file;
}

TEST_F(Files, TheLockKeepsOutASecondHolderUntilItGoes) {
  Descriptor held = lock_file(path, 0, {});
  EXPECT_EQ(read_file(path), "old");
  EXPECT_THAT(error_of([&] { held = lock_file(path, 0.02, {}); }), HasSubstr("another command"));
  int waits = 0;
  EXPECT_TRUE(lock_file(path, 10, [&] {
                ++waits;
                held = Descriptor();
              }).valid());
  EXPECT_EQ(waits, 1);
  EXPECT_FALSE(lock_file(scratch.path("absent"), 0, {}).valid());
}

TEST_F(Files, TheLockGetsAlongWithOtherPrograms) {
  const Descriptor other(open(path.c_str(), O_RDWR));
  ASSERT_EQ(flock(other.get(), LOCK_EX), 0);
  EXPECT_TRUE(lock_file(path, 0, {}).valid());
  const Descriptor reader = locked_as_on_nfs(path, F_RDLCK);
  EXPECT_TRUE(lock_file(path, 0, {}).valid());
  EXPECT_EQ(read_file(path), "old");
  EXPECT_THAT(names(), ElementsAre("m"));
}

TEST_F(Files, SimultaneousChangesLoseNothingAmongReaders) {
  constexpr std::size_t writers = 6, rounds = 20;
  std::vector<std::jthread> threads(writers);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (std::size_t round = 0; round < rounds; ++round) {
        const Descriptor reader = locked_as_on_nfs(path, F_RDLCK), held = lock_file(path, 60, {});
        write_file(path, read_file(path) + '+');
      }
    });
  }
  threads.clear();
  EXPECT_EQ(read_file(path), "old" + std::string(writers * rounds, '+'));
  EXPECT_THAT(names(), ElementsAre("m"));
}

}  // namespace
}  // namespace fedric::test
