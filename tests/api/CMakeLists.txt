# These tests link the shared libraries, and so see only what a user sees.
add_library(api_sample OBJECT sample.cpp)
target_link_libraries(api_sample PUBLIC fedric::fedric GTest::gmock)

add_executable(api_test regression_test.cpp shards_test.cpp)
target_link_libraries(api_test PRIVATE api_sample GTest::gmock_main)
gtest_discover_tests(api_test DISCOVERY_MODE PRE_TEST PROPERTIES TIMEOUT 120)

add_executable(api_mpi_test federate_test.cpp)
target_link_libraries(api_mpi_test PRIVATE api_sample fedric::mpi)
foreach(ranks 1 3 4 8)
  add_test(NAME Federate.ranks_${ranks} COMMAND ${PROJECT_SOURCE_DIR}/launch/fedric-run -n ${ranks} --gtest_brief=1)
  set_tests_properties(Federate.ranks_${ranks} PROPERTIES TIMEOUT 120 ENVIRONMENT FEDRIC=$<TARGET_FILE:api_mpi_test>)
endforeach()

set_target_properties(api_test PROPERTIES UNITY_BUILD ON)
add_dependencies(api_test fedric)
foreach(target api_sample api_test api_mpi_test)
  target_include_directories(${target} PRIVATE ..)
  target_compile_definitions(${target} PRIVATE FEDRIC_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                               FEDRIC_PROGRAM="$<TARGET_FILE:fedric>")
  target_compile_options(${target} PRIVATE -O0)
endforeach()
