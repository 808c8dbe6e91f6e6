# shellcheck shell=bash
# The packages of Debian 12 and 13 that fedric needs, by purpose. Source this, then call install_packages GROUP...

declare -A package_groups=(
  [libraries]="libopenmpi-dev libboost-serialization-dev libexpat1-dev libfmt-dev libhdf5-dev libhwy-dev liblzf-dev
               libsodium-dev libtomlplusplus-dev libutf8proc-dev libxxhash-dev libzip-dev zlib1g-dev"
  [headers]="libcli11-dev libeigen3-dev libfast-float-dev nlohmann-json3-dev"
  [test]="libgmock-dev libgtest-dev librapidcheck-dev python3 python3-h5py python3-matplotlib python3-mpmath
          python3-nacl python3-netcdf4 python3-numpy python3-openpyxl python3-pandas python3-pytest python3-scipy
          python3-sklearn python3-tables python3-xlsxwriter r-cran-jsonlite r-cran-lme4 r-cran-mass r-cran-nnet
          r-cran-pls r-cran-sandwich r-cran-survival r-cran-bit64 r-cran-broom r-cran-haven r-cran-knitr
          r-cran-markdown r-cran-testthat qpdf chromium chromium-sandbox dpkg-dev file iproute2 man-db procps
          rclone dataset-fashion-mnist"
  # Loaded at need, for the ridge path and the principal components of wide models.
  [lapack]="libopenblas0-pthread"
  [python]="python3-dev python3-venv"
  [r]="r-base-core r-cran-jsonlite"
  [lint]="ccache clang-22 clang-format-19 clang-tidy-22 flake8 git mypy r-cran-lintr shellcheck"
  [kernel_bench]="libbenchmark-dev liblapacke-dev libopenblas-dev"
  [fuzz]="clang-19 libclang-rt-19-dev"
  # For tests/platforms/run, outside its roots and inside them.
  [platforms]="debian-archive-keyring debootstrap git"
  [cache]="ccache"
  [mpich]="libmpich-dev mpich"
  [clang]="clang"
)
package_groups[build]="cmake g++ make ninja-build pkgconf openmpi-bin libboost-dev ${package_groups[libraries]}
                       ${package_groups[headers]} ${package_groups[lapack]}"
package_groups[arm]="cmake g++-aarch64-linux-gnu ninja-build pkgconf qemu-user ${package_groups[headers]}"
for library in ${package_groups[libraries]} libgmock-dev libgtest-dev librapidcheck-dev; do
  package_groups[arm]+=" $library:arm64"
done
unset library
package_groups[bench]="${package_groups[kernel_bench]} r-base-core r-cran-data.table r-cran-glmnet r-cran-survival time"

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
