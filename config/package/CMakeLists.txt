# What `cmake --install` copies, and the two Debian packages that CPack makes of it.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

# The program.

set(man_page "${CMAKE_CURRENT_BINARY_DIR}/keyward.1.gz")
add_custom_command(OUTPUT "${man_page}"
  COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/man_page.sh" $<TARGET_FILE:keyward> "${man_page}"
  DEPENDS keyward man_page.sh
  VERBATIM)
add_custom_target(man_page ALL DEPENDS "${man_page}")

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME program)
set(manual "${CMAKE_INSTALL_DATADIR}/doc/keyward")
install(TARGETS keyward)
install(FILES "${man_page}" DESTINATION "${CMAKE_INSTALL_MANDIR}/man1")
install(FILES completion.bash RENAME keyward
  DESTINATION "${CMAKE_INSTALL_DATADIR}/bash-completion/completions")
install(FILES "${PROJECT_SOURCE_DIR}/README.md" DESTINATION "${manual}")
install(DIRECTORY "${PROJECT_SOURCE_DIR}/docs" DESTINATION "${manual}"
  PATTERN CMakeLists.txt EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY ../containers ../prometheus ../three-hosts DESTINATION "${manual}/config")

# These have fixed places, so they go only into the package, and not under any prefix.
install(FILES keyward.toml DESTINATION /etc/keyward COMPONENT service EXCLUDE_FROM_ALL)
install(FILES keyward.service DESTINATION /lib/systemd/system COMPONENT service EXCLUDE_FROM_ALL)
install(FILES backup/backup.conf DESTINATION /etc/keyward COMPONENT service EXCLUDE_FROM_ALL)
install(FILES backup/keyward-backup.service backup/keyward-backup.timer
  DESTINATION /lib/systemd/system COMPONENT service EXCLUDE_FROM_ALL)
install(PROGRAMS backup/backup.sh RENAME backup
  DESTINATION /usr/libexec/keyward COMPONENT service EXCLUDE_FROM_ALL)

# The library.

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME library)
install(TARGETS keyward_client EXPORT keyward INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
foreach(layer messages storage actors node)
  install(TARGETS keyward_${layer} EXPORT keyward INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
  install(DIRECTORY "${PROJECT_SOURCE_DIR}/${layer}/include/keyward" TYPE INCLUDE)
endforeach()

set(cmake_files "${CMAKE_INSTALL_LIBDIR}/cmake/keyward")
install(EXPORT keyward NAMESPACE keyward:: FILE keyward-targets.cmake DESTINATION "${cmake_files}")
# A program written against a release keeps working with every later one.
write_basic_package_version_file(keyward-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES keyward-config.cmake "${CMAKE_CURRENT_BINARY_DIR}/keyward-config-version.cmake"
  ../cmake/Dependencies.cmake ../cmake/FindCAF.cmake
  DESTINATION "${cmake_files}")

file(RELATIVE_PATH pc_to_include
  "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
foreach(name keyward keyward-client)
  configure_file(${name}.pc.in ${name}.pc @ONLY)
  install(FILES "${CMAKE_CURRENT_BINARY_DIR}/${name}.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
endforeach()

# The packages.

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_DIRECTORY "${PROJECT_BINARY_DIR}/packages")
set(CPACK_PACKAGE_CONTACT "The keyward project")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
  OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_COMPONENTS_ALL program service library)
set(CPACK_COMPONENT_PROGRAM_GROUP server)
set(CPACK_COMPONENT_SERVICE_GROUP server)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)

set(CPACK_DEBIAN_SERVER_PACKAGE_NAME keyward)
set(CPACK_DEBIAN_SERVER_PACKAGE_SECTION database)
set(CPACK_DEBIAN_SERVER_DESCRIPTION
  "A node that speaks the Redis protocol, its service, and the command line.")
set(CPACK_DEBIAN_SERVER_PACKAGE_SHLIBDEPS ON)
# The service reloads with kill, from procps.
set(CPACK_DEBIAN_SERVER_PACKAGE_DEPENDS "adduser, procps")
set(control_files conffiles postinst prerm postrm)
list(TRANSFORM control_files PREPEND "${CMAKE_CURRENT_SOURCE_DIR}/debian/")
set(CPACK_DEBIAN_SERVER_PACKAGE_CONTROL_EXTRA ${control_files})
set(CPACK_DEBIAN_SERVER_PACKAGE_CONTROL_STRICT_PERMISSION ON)

set(CPACK_DEBIAN_LIBRARY_PACKAGE_NAME libkeyward-dev)
set(CPACK_DEBIAN_LIBRARY_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_LIBRARY_DESCRIPTION
  "Headers and static libraries for C++20 clients and embedded nodes.")
# Static libraries carry no record of what they need, so this follows Dependencies.cmake.
set(library_needs
  "libboost-serialization${Boost_VERSION_MAJOR}.${Boost_VERSION_MINOR}-dev"
  "libcaf-dev (>= 0.17.6)" "libcaf-dev (<< 0.17.7)"
  libfmt-dev liblmdb-dev liblua5.1-0-dev libspdlog-dev "libssl-dev (>= 3)" libxxhash-dev
  lua-bitop-dev pkg-config prometheus-cpp-dev)
list(JOIN library_needs ", " CPACK_DEBIAN_LIBRARY_PACKAGE_DEPENDS)

set(CPACK_OUTPUT_CONFIG_FILE "${PROJECT_BINARY_DIR}/CPackConfig.cmake")
include(CPack)
