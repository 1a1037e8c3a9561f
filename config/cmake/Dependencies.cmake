# What the library needs. The installed keyward-config.cmake includes this file too.
list(PREPEND CMAKE_MODULE_PATH "${CMAKE_CURRENT_LIST_DIR}")
# Exactly this version: the peer port hands sockets to CAF through handlers that it does not promise
# to keep.
find_package(CAF 0.17.6 EXACT REQUIRED MODULE)
list(POP_FRONT CMAKE_MODULE_PATH)

find_package(Threads REQUIRED)
find_package(Boost 1.74 CONFIG REQUIRED COMPONENTS serialization)
find_package(fmt REQUIRED)
find_package(OpenSSL 3 REQUIRED COMPONENTS Crypto SSL)
find_package(spdlog REQUIRED)

find_package(PkgConfig REQUIRED)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

# The rest is for nodes.
if(keyward_FIND_COMPONENTS STREQUAL "client")
  return()
endif()
pkg_check_modules(lmdb REQUIRED IMPORTED_TARGET lmdb)
# Its CMake package would also ask for the HTTP server and client, which are not used.
pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET prometheus-cpp-core)
# The build of Lua that unwinds with exceptions, so that destructors run.
pkg_check_modules(lua REQUIRED IMPORTED_TARGET lua5.1-c++)
# Its .pc file asks for the C build of Lua, which has the same symbols and unwinds with longjmp. The
# library itself is linked to neither, so it is given ours.
pkg_check_modules(lua_bitop REQUIRED IMPORTED_TARGET lua5.1-bitop)
list(FILTER lua_bitop_LINK_LIBRARIES INCLUDE REGEX "bitop[^/]*$")
set_target_properties(PkgConfig::lua_bitop PROPERTIES
  INTERFACE_LINK_LIBRARIES "${lua_bitop_LINK_LIBRARIES};PkgConfig::lua")
