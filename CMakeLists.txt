cmake_minimum_required(VERSION 3.25)
project(fedric VERSION 1.0.0 DESCRIPTION "Exact federated regression over MPI" LANGUAGES C CXX)

set(FEDRIC_TESTS AUTO CACHE STRING "Build the tests: ON, OFF, or AUTO for wherever their packages are")
option(FEDRIC_BENCHMARKS "Build the benchmarks" OFF)
option(FEDRIC_FUZZ "Build the fuzzers, and everything under ASan and UBSan (needs Clang)" OFF)
option(FEDRIC_WERROR "Treat warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

include(cmake/Dependencies.cmake)
include(cmake/Layers.cmake)

# Includes point down this list only.
fedric_layer(core LINKS fmt::fmt Threads::Threads PRIVATE_LINKS PkgConfig::hwy Eigen3::Eigen PkgConfig::utf8proc)
fedric_layer(basis LINKS fedric_core)
fedric_layer(store LINKS fedric_basis hdf5::hdf5 PRIVATE_LINKS nlohmann_json::nlohmann_json PkgConfig::xxhash)
fedric_layer(report LINKS fedric_store PRIVATE_LINKS nlohmann_json::nlohmann_json Boost::headers)
fedric_layer(node LINKS fedric_report
             PRIVATE_LINKS nlohmann_json::nlohmann_json PkgConfig::hwy ZLIB::ZLIB PkgConfig::xxhash tomlplusplus::tomlplusplus)
fedric_layer(coordinator LINKS fedric_node PRIVATE_LINKS MPI::MPI_CXX Boost::serialization PkgConfig::sodium)

fedric_layer(cli LINKS fedric_coordinator
             PRIVATE_LINKS CLI11::CLI11 Eigen3::Eigen nlohmann_json::nlohmann_json tomlplusplus::tomlplusplus)

add_executable(fedric src/cli/main.cpp)
target_link_libraries(fedric PRIVATE fedric_cli)

include(cmake/Library.cmake)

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
