find_package(benchmark REQUIRED)
pkg_check_modules(blas REQUIRED IMPORTED_TARGET openblas lapacke)

add_executable(kernel_benchmark kernel.cpp peak.cpp)
target_include_directories(kernel_benchmark PRIVATE .)
target_link_libraries(kernel_benchmark PRIVATE fedric_core PkgConfig::hwy PkgConfig::blas benchmark::benchmark)
