# The Debian package, which `cpack` writes in the build folder.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The fedric project" CACHE STRING "The maintainer named in the Debian package")
set(CPACK_PACKAGE_DESCRIPTION
  "Fits one regression model to data held at many sites, without moving a row, and gives the same result as
a pooled fit. This package has the command line, the C++ library and the source of the R package.")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)

set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
# What no linker can see: mpirun, and the headers that the public ones include.
if(MPI_CXX_LIBRARIES MATCHES mpich)
  set(mpi_program mpich)
  set(mpi_headers libmpich-dev)
else()
  set(mpi_program openmpi-bin)
  set(mpi_headers libopenmpi-dev)
endif()
set(CPACK_DEBIAN_PACKAGE_DEPENDS "${mpi_program}, libeigen3-dev (>= 3.4)")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libopenblas0-pthread")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "bash-completion, cmake, g++, r-cran-jsonlite, rclone, ${mpi_headers}")
include(CPack)
