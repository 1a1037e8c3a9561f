keyward_library(node
  SOURCES
    door/client_door.cpp
    door/command_options.cpp
    door/command_table.cpp
    door/commands.cpp
    door/connection.cpp
    door/connection_commands.cpp
    door/introspection.cpp
    door/key_work.cpp
    door/keyspace_commands.cpp
    door/keyward_commands.cpp
    door/namespace_commands.cpp
    door/open_watches.cpp
    door/session.cpp
    door/string_commands.cpp
    door/transaction_commands.cpp
    http/http_door.cpp
    http/metrics.cpp
    http/site.cpp
    log.cpp
    net/address.cpp
    net/sockets.cpp
    net/stream.cpp
    option_checks.cpp
    peers/cluster_view.cpp
    peers/greeting.cpp
    peers/handshake.cpp
    peers/link_actor.cpp
    peers/peer_gate.cpp
    peers/tls_relay.cpp
    remote/cluster_connection.cpp
    remote/remote_coordinator.cpp
    remote/resp_channel.cpp
    remote/roving_channel.cpp
    remote/tagged_connection.cpp
    resp/resp_reader.cpp
    resp/resp_writer.cpp
    running_node.cpp
    security/certificates.cpp
    security/passwords.cpp
    status.cpp
  PUBLIC keyward_actors
  PRIVATE CAF::io fmt::fmt OpenSSL::SSL PkgConfig::prometheus PkgConfig::xxhash spdlog::spdlog)
target_compile_definitions(keyward_node PRIVATE KEYWARD_VERSION="${PROJECT_VERSION}")

# What applications link.
add_library(keyward::keyward ALIAS keyward_node)
set_target_properties(keyward_node PROPERTIES EXPORT_NAME keyward)

# The status page is compiled in, as a string literal.
file(READ http/status_page.html status_page)
file(CONFIGURE OUTPUT status_page.inc CONTENT "R\"html(@status_page@)html\"\n" @ONLY)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS http/status_page.html)
target_include_directories(keyward_node PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")

if(NOT KEYWARD_PROGRAM)
  return()
endif()

find_package(CLI11 REQUIRED)
find_package(tomlplusplus REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(edit REQUIRED IMPORTED_TARGET libedit)

target_sources(keyward_node PRIVATE
  backup/backup_commands.cpp
  backup/backup_files.cpp
  backup/cluster_transfer.cpp
  backup/dump_format.cpp
  backup/json_lines.cpp
  bench/bench_command.cpp
  bench/client_works.cpp
  bench/measurement.cpp
  bench/resp_works.cpp
  cli/bulk_commands.cpp
  cli/directory_commands.cpp
  cli/input_file.cpp
  cli/key_commands.cpp
  cli/line_editor.cpp
  cli/member_commands.cpp
  cli/namespace_settings.cpp
  cli/node_arguments.cpp
  cli/quantities.cpp
  cli/serve.cpp
  cli/service_manager.cpp
  cli/settings.cpp
  cli/shell.cpp
  cli/shell_line.cpp
  cli/simulate_command.cpp
  cli/status_command.cpp)
keyward_compile_by_folder(keyward_node)
# An application never pulls the commands out of the installed archive, so it needs none of these.
target_link_libraries(keyward_node PRIVATE
  "$<BUILD_INTERFACE:PkgConfig::edit;tomlplusplus::tomlplusplus;ZLIB::ZLIB>")

add_executable(keyward cli/main.cpp)
target_include_directories(keyward PRIVATE "${PROJECT_SOURCE_DIR}")
target_compile_definitions(keyward PRIVATE KEYWARD_VERSION="${PROJECT_VERSION}")
target_link_libraries(keyward PRIVATE keyward_node CLI11::CLI11 fmt::fmt)
set_target_properties(keyward PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

# Optional, and only in the program: an application chooses its own allocator, as the sanitizers do.
if(CMAKE_BUILD_TYPE MATCHES "^Rel")
  find_library(KEYWARD_ALLOCATOR mimalloc)
endif()
if(KEYWARD_ALLOCATOR)
  target_link_libraries(keyward PRIVATE -Wl,--push-state,--no-as-needed ${KEYWARD_ALLOCATOR} -Wl,--pop-state)
endif()
