cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES CXX)

find_package(fedric 1.0 REQUIRED COMPONENTS mpi)

add_executable(numerics numerics.cpp)
target_link_libraries(numerics PRIVATE fedric::fedric)

add_executable(federated federated.cpp)
target_link_libraries(federated PRIVATE fedric::mpi)
