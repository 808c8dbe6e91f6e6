find_program(FEDRIC_CCACHE ccache)
if(FEDRIC_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # Without this setting, ccache keeps nothing that uses a precompiled header.
  set(CMAKE_CXX_COMPILER_LAUNCHER env CCACHE_SLOPPINESS=pch_defines,time_macros ${FEDRIC_CCACHE})
endif()

# Error-free transformations depend on each operation being rounded as written, so never contract.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wno-missing-field-initializers -ffp-contract=off)
# GCC 12 reports overlaps that cannot happen in std::string concatenation. If it reports an overflow when text is put
# in front of a string, put a char there instead.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
# It also takes each file of a folder for a header, and objects to private types in it.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
# GCC then collects its own garbage less often, which shortens the build by a tenth and does not change the code.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=450000>)
add_compile_definitions(FEDRIC_VERSION="${PROJECT_VERSION}")
# SSE4 and SSSE3 have no fused multiply-add, so they gain nothing on the scalar code. SVE vectors cannot be held
# in arrays, as the tiles are; those processors run NEON.
add_compile_definitions("HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
file(RELATIVE_PATH libraries_from_program ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_source_files_properties(${PROJECT_SOURCE_DIR}/src/node/readers/arrow/parquet.cpp PROPERTIES
                            COMPILE_DEFINITIONS FEDRIC_LIBRARIES_FROM_PROGRAM="${libraries_from_program}")
if(FEDRIC_WERROR)
  add_compile_options(-Werror)
endif()
if(FEDRIC_FUZZ)
  add_compile_options(-g -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=undefined)
  add_link_options(-fsanitize=address,undefined)
endif()

# fedric_headers(TARGET HEADER...) precompiles the usual standard headers and these, for others to reuse.
function(fedric_headers target)
  file(CONFIGURE OUTPUT ${target}.cpp CONTENT "")
  add_library(${target} OBJECT ${CMAKE_CURRENT_BINARY_DIR}/${target}.cpp)
  target_link_libraries(${target} PRIVATE fmt::fmt Threads::Threads)
  target_precompile_headers(${target} PRIVATE <algorithm> <array> <atomic> <chrono> <cmath> <filesystem> <functional>
                            <map> <memory> <mutex> <numeric> <optional> <set> <span> <string> <thread> <unordered_map>
                            <variant> <vector> <fmt/core.h> ${ARGN})
endfunction()
add_compile_options("$<$<CXX_COMPILER_ID:Clang>:SHELL:-Xclang -fno-pch-timestamp>")
fedric_headers(fedric_headers)

# Much of the time of a build goes on headers, so the files of each folder are compiled as one. A private
# name must therefore be unique in its folder. Files that Highway includes again stand alone, as does the one that needs MPI.
function(fedric_join_folders target)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources INCLUDE REGEX "\\.cpp$")
  foreach(source ${sources})
    file(STRINGS ${source} reasons REGEX "foreach_target\\.h|<mpi\\.h>")
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    get_source_file_property(definitions ${source} COMPILE_DEFINITIONS)
    if(NOT reasons AND NOT definitions)
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
endfunction()

# fedric_layer(NAME ...) makes the static library fedric_NAME from the sources under src/NAME. With OBJECT,
# fedric_NAME_objects goes whole into whatever links it.
function(fedric_layer name)
  cmake_parse_arguments(ARG "OBJECT" "" "LINKS;PRIVATE_LINKS" ${ARGN})
  string(REGEX REPLACE _objects$ "" folder ${name})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/(main|mpi/federate)\\.cpp$")
  if(SKBUILD)
    list(FILTER sources EXCLUDE REGEX "/mpi_transport\\.cpp$")
  endif()
  if(ARG_OBJECT)
    add_library(fedric_${name} OBJECT ${sources})
  else()
    add_library(fedric_${name} STATIC ${sources})
  endif()
  fedric_join_folders(fedric_${name})
  target_precompile_headers(fedric_${name} REUSE_FROM fedric_headers)
  target_include_directories(fedric_${name} PUBLIC ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(fedric_${name} PUBLIC ${ARG_LINKS} PRIVATE ${ARG_PRIVATE_LINKS})
endfunction()
