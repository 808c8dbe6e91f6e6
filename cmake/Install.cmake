include(CMakePackageConfigHelpers)

# The manual page and the completion come from the program's own table of options.
set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
add_custom_command(OUTPUT ${generated}/fedric.1 ${generated}/fedric.1.gz ${generated}/completion.bash
  COMMAND fedric --man-page > fedric.1
  COMMAND gzip -9nfk fedric.1
  COMMAND fedric --completion > completion.bash
  DEPENDS fedric WORKING_DIRECTORY ${generated} VERBATIM)
add_custom_target(fedric_manual ALL DEPENDS ${generated}/fedric.1.gz ${generated}/completion.bash)

install(TARGETS fedric)
install(PROGRAMS launch/fedric-run TYPE BIN)
install(FILES ${generated}/fedric.1.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${generated}/completion.bash RENAME fedric
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(DIRECTORY docs TYPE DOC)
install(DIRECTORY r DESTINATION ${CMAKE_INSTALL_DATADIR}/fedric USE_SOURCE_PERMISSIONS)
install(FILES README.md TYPE DOC OPTIONAL)
install(FILES launch/fedric.def launch/fedric.sbatch launch/hostfile.example DESTINATION ${CMAKE_INSTALL_DOCDIR}/launch)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/fedric)
install(DIRECTORY include/fedric TYPE INCLUDE)
install(TARGETS fedric_api EXPORT fedric-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS fedric_mpi EXPORT fedric-mpi-targets)
install(EXPORT fedric-targets NAMESPACE fedric:: DESTINATION ${package_folder})
install(EXPORT fedric-mpi-targets NAMESPACE fedric:: DESTINATION ${package_folder})
configure_package_config_file(cmake/fedric-config.cmake.in ${generated}/fedric-config.cmake
                              INSTALL_DESTINATION ${package_folder})
write_basic_package_version_file(${generated}/fedric-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${generated}/fedric-config.cmake ${generated}/fedric-config-version.cmake
        DESTINATION ${package_folder})
