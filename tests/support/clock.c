// Preloaded into fedric by clock.py. It puts std::chrono::steady_clock ahead by as much as a shared file
// says, and counts there how often each rank's watch thread has looked at the clock while the rank was idle.
#include <dirent.h>
#include <dlfcn.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static struct shared {
  _Atomic int64_t seconds_ahead, idle_looks[8];
}* shared;

__attribute__((constructor)) static void attach(void) {
  const int file = open(SHARED, O_RDWR);
  shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (shared == MAP_FAILED) abort();
  close(file);
}

int64_t steady_clock_now(void) __asm__("_ZNSt6chrono3_V212steady_clock3nowEv");
int64_t steady_clock_now(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (now.tv_sec + shared->seconds_ahead) * 1000000000 + now.tv_nsec;
}

// A thread that waits for a processor or for the disk is not asleep.
static int other_threads_sleep(void) {
  DIR* const threads = opendir("/proc/self/task");
  int sleep = 1;
  for (const struct dirent* thread; (thread = readdir(threads)) != NULL;) {
    char path[64], state = 'S';
    const long id = strtol(thread->d_name, NULL, 10);
    snprintf(path, sizeof path, "/proc/self/task/%ld/stat", id);
    FILE* const file = id == gettid() ? NULL : fopen(path, "r");
    if (file == NULL) continue;
    if (fscanf(file, "%*d (%*[^)]) %c", &state) == 1 && state != 'S') sleep = 0;
    fclose(file);
  }
  closedir(threads);
  return sleep;
}

// The watch thread waits here between its looks, for less than a second. The kernel needs the real deadline.
int pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex, clockid_t clock,
                           const struct timespec* deadline) {
  const char* const rank = getenv("OMPI_COMM_WORLD_RANK") ?: getenv("PMI_RANK") ?: "0";
  if (deadline->tv_sec <= steady_clock_now() / 1000000000 + 1 && other_threads_sleep())
    ++shared->idle_looks[strtol(rank, NULL, 10)];
  const struct timespec real = {deadline->tv_sec - shared->seconds_ahead, deadline->tv_nsec};
  __typeof__(&pthread_cond_clockwait) const wait = dlsym(RTLD_NEXT, "pthread_cond_clockwait");
  return wait(condition, mutex, clock, &real);
}
