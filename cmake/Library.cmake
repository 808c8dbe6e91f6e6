# The public libraries. They are shared, and hold the layers that they need, so a program that uses them
# depends on Eigen alone, and on MPI only if it federates.

# fedric_library(TARGET EXPORTED_NAME FILE_NAME SOURCES...)
function(fedric_library target exported_name file_name)
  set(exports ${PROJECT_SOURCE_DIR}/cmake/exports.map)
  add_library(${target} SHARED ${ARGN})
  add_library(fedric::${exported_name} ALIAS ${target})
  set_target_properties(${target} PROPERTIES
    EXPORT_NAME ${exported_name} OUTPUT_NAME ${file_name} LINK_DEPENDS ${exports}
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR} INSTALL_RPATH $ORIGIN BUILD_WITH_INSTALL_RPATH ON)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  target_link_libraries(${target} PRIVATE fedric_jobs fedric_report)
  # --as-needed leaves out MPI, which only one object of the coordinator calls.
  target_link_options(${target} PRIVATE LINKER:--version-script=${exports} LINKER:--as-needed)
  if(NOT FEDRIC_FUZZ)
    target_link_options(${target} PRIVATE LINKER:--no-undefined)
  endif()
endfunction()

# Nothing in src/api calls the LQR solver, so the linker would not take it from the archive.
fedric_library(fedric_api fedric fedric $<TARGET_OBJECTS:fedric_api_objects>
               "$<FILTER:$<TARGET_OBJECTS:fedric_core>,INCLUDE,_lqr_>")
target_link_libraries(fedric_api PUBLIC Eigen3::Eigen)

fedric_library(fedric_mpi mpi fedric_mpi ${PROJECT_SOURCE_DIR}/src/api/mpi/federate.cpp)
target_link_libraries(fedric_mpi PUBLIC fedric_api MPI::MPI_CXX)
