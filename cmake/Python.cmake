# The Python package. pip builds only this, through scikit-build-core. In any other build it goes to python/fedric
# in the build folder, for the tests. It links no MPI: it talks through mpi4py.
if(NOT SKBUILD)
  set(Python_EXECUTABLE ${FEDRIC_VENV}/bin/python)
endif()
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/python/*.cpp ${PROJECT_SOURCE_DIR}/src/wheel/*.cpp)
if(SKBUILD_SABI_VERSION)
  # A wheel for every Python from that version on leaves what depends on the version to the package nanobind-backend.
  nanobind_add_module(fedric_python NB_SUPPRESS_WARNINGS BACKEND_MODULE nanobind_backend ${sources})
else()
  nanobind_add_module(fedric_python NB_SUPPRESS_WARNINGS ${sources})
  # The warnings of this project are not for nanobind's own sources.
  set_target_properties(nanobind-static PROPERTIES COMPILE_OPTIONS "-w;-fno-strict-aliasing;-O1")
endif()
fedric_join_folders(fedric_python)
set_target_properties(fedric_python PROPERTIES OUTPUT_NAME _core
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python/fedric)
target_link_libraries(fedric_python PRIVATE fedric_api_objects fedric_cli)
target_link_options(fedric_python PRIVATE LINKER:--as-needed LINKER:--exclude-libs,ALL)

if(SKBUILD)
  install(TARGETS fedric_python DESTINATION fedric)
  install(PROGRAMS launch/fedric-run DESTINATION ${SKBUILD_SCRIPTS_DIR})
else()
  file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} python/fedric/*.py)
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/python/fedric)
  foreach(module ${modules})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${module} ${PROJECT_BINARY_DIR}/${module} SYMBOLIC)
  endforeach()
endif()
