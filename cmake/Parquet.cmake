# The module that reads Parquet. Arrow's library comes from the system, or else from the pyarrow wheel in the build's
# virtual environment. Without either, everything else still builds.
find_package(Parquet 19 QUIET)
if(Parquet_FOUND)
  set(arrow_libraries Parquet::parquet_shared)
elseif(NOT CMAKE_CROSSCOMPILING AND NOT FEDRIC_FUZZ)
  file(GLOB arrow_libraries ${FEDRIC_VENV}/lib/python3*/site-packages/pyarrow/libparquet.so.*
                            ${FEDRIC_VENV}/lib/python3*/site-packages/pyarrow/libarrow.so.*)
endif()
if(NOT arrow_libraries)
  message(STATUS "Parquet files will not be read: Arrow's library was not found. launch/setup gets it from PyPI.")
  return()
endif()

add_library(fedric_parquet MODULE ${PROJECT_SOURCE_DIR}/src/parquet/module.cpp)
set_target_properties(fedric_parquet PROPERTIES PREFIX "" OUTPUT_NAME fedric-parquet BUILD_WITH_INSTALL_RPATH ON)
target_include_directories(fedric_parquet PRIVATE ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(fedric_parquet PRIVATE ${arrow_libraries})
add_dependencies(fedric fedric_parquet)
if(Parquet_FOUND)
  install(TARGETS fedric_parquet DESTINATION ${CMAKE_INSTALL_LIBDIR})
else()
  list(GET arrow_libraries 0 library)
  cmake_path(GET library PARENT_PATH pyarrow)
  target_include_directories(fedric_parquet SYSTEM PRIVATE ${pyarrow}/include)
  # It needs the virtual environment to stay where it is, so no package holds it.
  set_target_properties(fedric_parquet PROPERTIES INSTALL_RPATH ${pyarrow})
  install(TARGETS fedric_parquet DESTINATION ${CMAKE_INSTALL_LIBDIR} COMPONENT parquet EXCLUDE_FROM_ALL)
endif()
