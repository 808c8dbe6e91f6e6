include(GoogleTest)

fedric_headers(test_headers <random> <gmock/gmock.h> <rapidcheck.h>)
target_link_libraries(test_headers PRIVATE GTest::gmock rapidcheck)
target_compile_options(test_headers PRIVATE -O1)

# One GoogleTest program a layer, from the folder that mirrors it.
foreach(layer support core basis model kinds store report node coordinator jobs)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${layer}/*_test.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(${layer}_test ${sources})
  fedric_join_folders(${layer}_test)
  target_include_directories(${layer}_test PRIVATE .)
  target_link_libraries(${layer}_test PRIVATE fedric_${layer} $<$<STREQUAL:${layer},model>:fedric_kinds> Eigen3::Eigen nlohmann_json::nlohmann_json
                                              ZLIB::ZLIB PkgConfig::hwy rapidcheck GTest::gmock_main)
  target_compile_definitions(${layer}_test PRIVATE FEDRIC_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  target_compile_options(${layer}_test PRIVATE -O1 -fPIC)
  # The precompiled headers were made with -fPIC, and so serve no code that is made with -fPIE.
  set_target_properties(${layer}_test PROPERTIES POSITION_INDEPENDENT_CODE OFF)
  target_precompile_headers(${layer}_test REUSE_FROM test_headers)
  gtest_discover_tests(${layer}_test DISCOVERY_MODE PRE_TEST PROPERTIES TIMEOUT 120)
endforeach()

add_subdirectory(api)
add_subdirectory(fuzz)

# The program as a user meets it, with a CTest entry for each pytest file.
file(GLOB_RECURSE scripts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.py)
foreach(script ${scripts})
  set(python ${FEDRIC_PYTHON})
  if(script MATCHES ^python/)
    if(NOT FEDRIC_PYTHON_PACKAGE)
      continue()
    endif()
    set(python ${CMAKE_COMMAND} -E env PYTHONPATH=${PROJECT_BINARY_DIR}/python SCIPY_ARRAY_API=1
               ${FEDRIC_VENV}/bin/python)
  endif()
  add_test(NAME ${script} COMMAND ${python} -B -m pytest -q ${script}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(${script} PROPERTIES TIMEOUT 900 ENVIRONMENT FEDRIC=$<TARGET_FILE:fedric>)
endforeach()
