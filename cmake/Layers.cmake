find_program(FEDRIC_CCACHE ccache)
if(FEDRIC_CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${FEDRIC_CCACHE})
endif()

# Error-free transformations depend on each operation being rounded as written, so never contract.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wno-missing-field-initializers -ffp-contract=off)
# GCC 12 reports overlaps that cannot happen in std::string concatenation.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
add_compile_definitions(FEDRIC_VERSION="${PROJECT_VERSION}")
# SSE4 and SSSE3 have no fused multiply-add, so they gain nothing on the scalar code. SVE vectors cannot be held
# in arrays, as the tiles are; those processors run NEON.
add_compile_definitions("HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
if(FEDRIC_WERROR)
  add_compile_options(-Werror)
endif()
if(FEDRIC_FUZZ)
  add_compile_options(-g -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=undefined)
  add_link_options(-fsanitize=address,undefined)
endif()

# fedric_layer(NAME ...) makes the static library fedric_NAME from the sources under src/NAME.
function(fedric_layer name)
  cmake_parse_arguments(ARG "" "" "LINKS;PRIVATE_LINKS" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/${name}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  add_library(fedric_${name} STATIC ${sources})
  target_include_directories(fedric_${name} PUBLIC ${PROJECT_SOURCE_DIR}/src ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(fedric_${name} PUBLIC ${ARG_LINKS} PRIVATE ${ARG_PRIVATE_LINKS})
endfunction()
