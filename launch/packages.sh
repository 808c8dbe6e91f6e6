# shellcheck shell=bash
# The Debian 12 packages that fedric needs, by purpose. Source this, then call install_packages GROUP...

declare -A package_groups=(
  [build]="cmake g++ make ninja-build pkgconf openmpi-bin libopenmpi-dev libboost-dev libboost-serialization-dev
           libcli11-dev libeigen3-dev libfast-float-dev libfmt-dev libhdf5-dev libhwy-dev libsodium-dev
           libtomlplusplus-dev libutf8proc-dev libxxhash-dev nlohmann-json3-dev zlib1g-dev"
  [test]="libgmock-dev libgtest-dev librapidcheck-dev python3 python3-h5py python3-matplotlib python3-mpmath
          python3-numpy python3-pytest python3-scipy chromium chromium-sandbox dpkg-dev file iproute2 man-db procps"
  [lint]="ccache clang-format-19 clang-tidy-19 flake8 git mypy shellcheck"
  [kernel_bench]="libbenchmark-dev liblapacke-dev libopenblas-dev"
  [fuzz]="clang-19 libclang-rt-19-dev"
)
package_groups[bench]="${package_groups[kernel_bench]} python3-mpi4py python3-pandas python3-sklearn
                       python3-statsmodels r-base-core r-cran-data.table r-cran-glmnet time"

# Installs the packages of these groups that are missing. If none is, it needs no privilege and no network.
install_packages() {
  local group package missing=() as_root=()
  if ! command -v dpkg-query >/dev/null; then
    echo "This is not Debian, so nothing is installed; launch/packages.sh lists what is needed." >&2
    return 0
  fi
  for group in "$@"; do
    for package in ${package_groups[$group]:?no such group of packages}; do
      if [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) != installed* ]]; then
        missing+=("$package")
      fi
    done
  done
  if [[ ${#missing[@]} -eq 0 ]]; then return 0; fi

  if [[ $EUID -ne 0 ]]; then
    if ! command -v sudo >/dev/null; then
      echo "Packages are missing, and there is no sudo. As root, run:" >&2
      echo "  apt-get update && apt-get install --no-install-recommends ${missing[*]}" >&2
      return 1
    fi
    as_root=(sudo)
  fi
  echo "Installing ${missing[*]}"
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
  "${apt[@]}" update || echo "Some package lists could not be updated; trying with those that are here." >&2
  "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
}
