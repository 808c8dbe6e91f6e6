// LAPACK is loaded at need and not linked, since OpenBLAS starts its threads in every process that has it,
// and few jobs want it. Its driver, dsyevd, is taken step by step, so that a job can stop between the steps.

#include "core/dense/eigensystem.h"

#include <dlfcn.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>

#include "core/dense/aligned_array.h"
#include "support/pages.h"
#include "support/refuse.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {
namespace {

/// Fortran takes every argument by reference, and then the length of each text.
class Lapack {
 public:
  /// Null if it cannot be loaded.
  static const Lapack* get() {
    static const Lapack loaded;
    const bool is_whole =
        std::ranges::all_of(std::array{"dlatrd_", "dsyr2k_", "dsytd2_", "dstedc_", "dormtr_"},
                            [](const char* name) { return loaded.find(name) != nullptr; });
    return is_whole ? &loaded : nullptr;
  }

  template <typename... Arguments>
  void call(const char* name, Arguments... arguments) const {
    const auto routine =
        reinterpret_cast<void (*)(decltype(reference(arguments))..., std::size_t, std::size_t, std::size_t)>(
            find(name));
    routine(reference(arguments)..., 1, 1, 1);
  }

  /// Returns the number before. Other libraries than OpenBLAS choose for themselves.
  int use_threads(int threads) const {
    const auto getter = reinterpret_cast<int (*)()>(find("openblas_get_num_threads"));
    const auto setter = reinterpret_cast<void (*)(int)>(find("openblas_set_num_threads"));
    if (getter == nullptr || setter == nullptr) return threads;
    const int before = getter();
    setter(threads);
    return before;
  }

 private:
  Lapack() {
    const char* const named = std::getenv("FEDRIC_LAPACK");
    if (named != nullptr && *named == '\0') return;
    library_ = dlopen(named != nullptr ? named : "liblapack.so.3", RTLD_NOW | RTLD_LOCAL);
    if (named != nullptr && library_ == nullptr) refuse("FEDRIC_LAPACK cannot be loaded: {}", dlerror());
  }

  void* find(const char* name) const { return library_ != nullptr ? dlsym(library_, name) : nullptr; }

  template <typename Value>
  static const void* reference(Value& value) {
    if constexpr (std::is_pointer_v<Value>) {
      return value;
    } else {
      return &value;
    }
  }

  void* library_ = nullptr;
};

/// A = Q T Qᵀ for a tridiagonal T, as dsytrd leaves it from the upper triangle.
struct Tridiagonal {
  Tridiagonal(const Lapack& lapack, ColumnBuffer& matrix, int size)
      : diagonal(size), beside(size), reflectors(size) {
    constexpr int step = 32;
    const auto stride = static_cast<int>(matrix.stride());
    std::vector<double> work(static_cast<std::size_t>(size) * step);
    int left = size, status = 0;
    for (; left > 4 * step; left -= step) {
      const int first = left - step;
      lapack.call("dlatrd_", "U", left, step, matrix[0], stride, beside.data(), reflectors.data(),
                  work.data(), size);
      lapack.call("dsyr2k_", "U", "N", first, step, -1.0, matrix[first], stride, work.data(), size, 1.0,
                  matrix[0], stride);
      for (int j = first; j < left; ++j) diagonal[j] = matrix[j][j];
      ThreadScope::tick();
    }
    lapack.call("dsytd2_", "U", left, matrix[0], stride, diagonal.data(), beside.data(), reflectors.data(),
                &status);
  }

  std::vector<double> diagonal, beside, reflectors;
};

/// OpenBLAS has one set of threads for the whole process, which NumPy may share.
class OwnThreads {
 public:
  explicit OwnThreads(const Lapack& lapack)
      : lapack_(lapack), before_(lapack.use_threads(static_cast<int>(ThreadScope::threads()))) {}
  OwnThreads(const OwnThreads&) = delete;
  OwnThreads& operator=(const OwnThreads&) = delete;
  ~OwnThreads() { lapack_.use_threads(before_); }

 private:
  static inline std::mutex one_at_a_time;
  std::lock_guard<std::mutex> held_{one_at_a_time};
  const Lapack& lapack_;
  int before_;
};

/// OpenBLAS maps a buffer for each core, and tries for ever if `ulimit -v` leaves no room for one.
bool has_room_for_buffers(std::size_t other_bytes) {
  constexpr std::size_t bytes_a_core = std::size_t{256} << 20;
  rlimit limit{};
  return getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY ||
         lack_of_memory(other_bytes + bytes_a_core * (1 + allowed_cores().size()), "").empty();
}

std::optional<Eigensystem> decompose(std::size_t size, std::size_t extra_rows,
                                     const std::function<void(std::size_t, double*)>& fill) {
  const std::size_t bytes = 3 * size * size * sizeof(double);
  const std::string lack = lack_of_memory(bytes, "the decomposition of " + counted(size, "term"));
  if (!lack.empty()) refuse("{}", lack);
  const Lapack* const lapack = has_room_for_buffers(bytes) ? Lapack::get() : nullptr;
  if (lapack == nullptr) return std::nullopt;
  ColumnBuffer matrix(size, size);
  parallel_for(size, [&](std::size_t i, std::size_t) { fill(i, matrix[i]); });

  const OwnThreads threads(*lapack);
  const auto n = static_cast<int>(size);
  Tridiagonal reduced(*lapack, matrix, n);
  Eigensystem found{.vectors = ColumnBuffer(size, size + extra_rows)};
  const auto stride = static_cast<int>(found.vectors.stride());
  const int room = n * n + 128 * n + 8192;
  AlignedArray work(room);
  std::vector<int> counts(5 * size + 3);
  int status = 0;
  lapack->call("dstedc_", "I", n, reduced.diagonal.data(), reduced.beside.data(), found.vectors[0], stride,
               work.data(), room, counts.data(), static_cast<int>(counts.size()), &status);
  constexpr int slice = 512;
  for (int first = 0; first < n && status == 0; first += slice) {
    ThreadScope::tick();
    lapack->call("dormtr_", "L", "U", "N", n, std::min(slice, n - first), matrix[0],
                 static_cast<int>(matrix.stride()), reduced.reflectors.data(), found.vectors[first], stride,
                 work.data(), room, &status);
  }
  if (status != 0) return std::nullopt;
  found.values.assign(reduced.diagonal.rbegin(), reduced.diagonal.rend());
  for (std::size_t j = 0; j < size / 2; ++j)
    std::swap_ranges(found.vectors[j], found.vectors[j] + size, found.vectors[size - 1 - j]);
  return found;
}

}  // namespace

std::optional<Eigensystem> eigensystem(std::size_t size, std::size_t extra_rows,
                                       const std::function<void(std::size_t, double*)>& fill) {
  std::optional<Eigensystem> found;
  ThreadScope::on_all_cores([&] { found = decompose(size, extra_rows, fill); });
  return found;
}

}  // namespace fedric
