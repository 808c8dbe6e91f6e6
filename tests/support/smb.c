/* Makes a local disk fail as Linux's SMB client may. With FAILING_RENAMES=N, so many renames remove their
 * target and then fail. A file that the process has locked can be read only through the descriptor that holds
 * the lock. */
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

static int failed_renames, locked = -1;

int rename(const char* from, const char* to) {
  const char* failing = getenv("FAILING_RENAMES");
  if (failing == NULL || failed_renames++ >= strtol(failing, NULL, 10))
    return ((int (*)(const char*, const char*))dlsym(RTLD_NEXT, "rename"))(from, to);
  unlink(to);
  errno = EACCES;
  return -1;
}

int flock(int file, int operation) {
  if (operation & LOCK_EX) locked = file;
  return ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(file, operation);
}

ssize_t read(int file, void* bytes, size_t size) {
  struct stat own, held;
  if (file != locked && fstat(file, &own) == 0 && fstat(locked, &held) == 0 && own.st_ino == held.st_ino) {
    errno = EACCES;
    return -1;
  }
  return ((ssize_t(*)(int, void*, size_t))dlsym(RTLD_NEXT, "read"))(file, bytes, size);
}
