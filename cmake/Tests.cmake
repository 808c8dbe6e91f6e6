# FEDRIC_TESTS=AUTO builds the tests if their packages are there. Debian's Python modules belong to Debian's
# Python, which need not be the first on PATH.
find_package(GTest QUIET)
find_package(rapidcheck QUIET)
find_program(FEDRIC_PYTHON python3 HINTS /usr/bin)

set(missing)
if(NOT TARGET GTest::gmock_main)
  list(APPEND missing "GoogleTest with GoogleMock")
endif()
if(NOT rapidcheck_FOUND)
  list(APPEND missing RapidCheck)
endif()
execute_process(COMMAND ${FEDRIC_PYTHON} -c "import h5py, nacl, netCDF4, numpy, openpyxl, pandas, pytest, scipy, tables, xlsxwriter"
                RESULT_VARIABLE python_status OUTPUT_QUIET ERROR_QUIET)
if(NOT python_status EQUAL 0 AND NOT CMAKE_CROSSCOMPILING)
  list(APPEND missing "Python with pytest, NumPy, SciPy, h5py, netCDF4, pandas, PyTables, openpyxl, XlsxWriter and PyNaCl")
endif()
list(JOIN missing "; " missing)

if(NOT missing)
  enable_testing()
  add_subdirectory(tests)
elseif(FEDRIC_TESTS STREQUAL "AUTO")
  message(STATUS "Skipping the tests, which need: ${missing}. tests/run installs them.")
else()
  message(FATAL_ERROR "The tests need: ${missing}. tests/run installs them.")
endif()
