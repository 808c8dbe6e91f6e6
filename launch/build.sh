# shellcheck shell=bash
# Builds the checkout in ./build. Source this from the top of the checkout.

# One compiler a core, as far as memory allows, unless CMAKE_BUILD_PARALLEL_LEVEL says otherwise.
build_jobs() {
  local kb_per_job=1500000 kb limit jobs
  kb=$(awk '/^MemAvailable:/ { print $2 }' /proc/meminfo)
  # A container may have less than the machine.
  limit=$(cat /sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes 2>/dev/null || true)
  if [[ $limit =~ ^[0-9]+$ ]] && ((limit / 1024 < kb)); then kb=$((limit / 1024)); fi
  jobs=$(nproc)
  if ((jobs > kb / kb_per_job)); then jobs=$((kb / kb_per_job)); fi
  echo "${CMAKE_BUILD_PARALLEL_LEVEL:-$((jobs > 0 ? jobs : 1))}"
}

# build TARGET [CMAKE OPTIONS...]. An existing build folder keeps its generator and its options.
build() {
  local target=$1 generator=()
  shift
  if [[ ! -f build/CMakeCache.txt && -z ${CMAKE_GENERATOR-} ]] && command -v ninja >/dev/null; then
    generator=(-G Ninja)
  fi
  cmake -S . -B build "${generator[@]}" "$@"
  cmake --build build --target "$target" --parallel "$(build_jobs)"
}
