cmake_minimum_required(VERSION 3.25)
project(fedric VERSION 1.2.0 DESCRIPTION "Exact federated regression over MPI" LANGUAGES C CXX)

set(FEDRIC_TESTS AUTO CACHE STRING "Build the tests: ON, OFF, or AUTO for wherever their packages are")
option(FEDRIC_BENCHMARKS "Build the benchmarks" OFF)
option(FEDRIC_FUZZ "Build the fuzzers, and everything under ASan and UBSan (needs Clang)" OFF)
option(FEDRIC_PYTHON_PACKAGE "Build the Python package too, with the nanobind in FEDRIC_VENV" OFF)
option(FEDRIC_WERROR "Treat warnings as errors" OFF)

set(FEDRIC_VENV ${PROJECT_BINARY_DIR}/venv CACHE PATH "A virtual environment that has pyarrow, and what the tests need")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Libraries are found where they were linked from, in the build and once installed. Were the two paths to differ, CMake
# would pad the build's with an empty entry, which makes the loader search the working folder.
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

include(GNUInstallDirs)
include(cmake/Dependencies.cmake)
include(cmake/Layers.cmake)

# Includes point down this list only; .ci/layers.py checks that.
fedric_layer(support LINKS fmt::fmt Threads::Threads tomlplusplus::tomlplusplus
             PRIVATE_LINKS Boost::serialization PkgConfig::utf8proc PkgConfig::xxhash)
fedric_layer(core LINKS fedric_support PRIVATE_LINKS PkgConfig::hwy Eigen3::Eigen)
fedric_layer(basis LINKS fedric_core PRIVATE_LINKS PkgConfig::hwy)
fedric_layer(model LINKS fedric_basis PRIVATE_LINKS Boost::headers)
fedric_layer(kinds LINKS fedric_model PRIVATE_LINKS Boost::headers)
fedric_layer(store LINKS fedric_kinds hdf5::hdf5 PRIVATE_LINKS nlohmann_json::nlohmann_json PkgConfig::xxhash)
fedric_layer(report LINKS fedric_store PRIVATE_LINKS nlohmann_json::nlohmann_json)
fedric_layer(node LINKS fedric_store PRIVATE_LINKS Eigen3::Eigen PkgConfig::hwy PkgConfig::sodium fedric_format_libraries
                                     nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})
fedric_layer(coordinator LINKS fedric_node PRIVATE_LINKS $<TARGET_NAME_IF_EXISTS:MPI::MPI_CXX> PkgConfig::sodium
                                                         nlohmann_json::nlohmann_json)
fedric_layer(jobs LINKS fedric_coordinator PRIVATE_LINKS Eigen3::Eigen nlohmann_json::nlohmann_json)
fedric_layer(api_objects OBJECT LINKS fedric_jobs fedric_report Eigen3::Eigen)
fedric_layer(r PRIVATE_LINKS fedric_api_objects nlohmann_json::nlohmann_json)
fedric_layer(cli LINKS fedric_jobs fedric_report PRIVATE_LINKS fedric_r CLI11::CLI11)

if(SKBUILD OR FEDRIC_PYTHON_PACKAGE)
  include(cmake/Python.cmake)
endif()
if(SKBUILD)
  return()
endif()

add_executable(fedric src/cli/main.cpp)
target_link_libraries(fedric PRIVATE fedric_cli)
set_target_properties(fedric PROPERTIES BUILD_WITH_INSTALL_RPATH ON)

include(cmake/Library.cmake)
include(cmake/Parquet.cmake)

if(PROJECT_IS_TOP_LEVEL)
  include(cmake/Install.cmake)
  include(cmake/Package.cmake)
endif()
if(FEDRIC_TESTS AND PROJECT_IS_TOP_LEVEL)
  include(cmake/Tests.cmake)
endif()
if(FEDRIC_BENCHMARKS)
  add_subdirectory(bench)
endif()
