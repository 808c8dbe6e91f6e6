find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

# One GoogleTest program a layer, from the folder that mirrors it.
foreach(layer core basis store report node coordinator)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layer}/*_test.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(${layer}_test ${sources})
  target_include_directories(${layer}_test PRIVATE .)
  target_link_libraries(${layer}_test PRIVATE fedric_${layer} Eigen3::Eigen nlohmann_json::nlohmann_json
                                              ZLIB::ZLIB rapidcheck GTest::gmock_main)
  target_compile_definitions(${layer}_test PRIVATE FEDRIC_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  target_compile_options(${layer}_test PRIVATE -O1)
  gtest_discover_tests(${layer}_test DISCOVERY_MODE PRE_TEST PROPERTIES TIMEOUT 120)
endforeach()
