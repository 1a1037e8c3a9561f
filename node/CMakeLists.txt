keyward_library(node
  SOURCES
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
    cli/settings.cpp
    cli/shell.cpp
    cli/shell_line.cpp
    cli/simulate_command.cpp
    cli/status_command.cpp
    door/client_door.cpp
    door/commands.cpp
    door/connection.cpp
    door/connection_commands.cpp
    door/introspection.cpp
    door/key_work.cpp
    door/keyspace_commands.cpp
    door/keyward_commands.cpp
    door/open_watches.cpp
    door/options.cpp
    door/session.cpp
    door/string_commands.cpp
    door/transaction_commands.cpp
    log.cpp
    net/address.cpp
    net/sockets.cpp
    net/stream.cpp
    node.cpp
    peers/cluster_view.cpp
    peers/greeting.cpp
    peers/handshake.cpp
    peers/link_actor.cpp
    peers/peer_gate.cpp
    peers/tls_relay.cpp
    remote/cluster_connection.cpp
    remote/remote_coordinator.cpp
    remote/resp_channel.cpp
    remote/tagged_connection.cpp
    resp/resp_reader.cpp
    resp/resp_writer.cpp
    security/certificates.cpp
    security/passwords.cpp
    security/security_check.cpp
    status.cpp
  PUBLIC keyward_actors
  PRIVATE CAF::io fmt::fmt OpenSSL::SSL PkgConfig::edit spdlog::spdlog tomlplusplus::tomlplusplus
    ZLIB::ZLIB)

add_subdirectory(backup)
add_subdirectory(bench)
add_subdirectory(http)

# What applications link.
add_library(keyward::keyward ALIAS keyward_node)

add_executable(keyward cli/main.cpp)
target_include_directories(keyward PRIVATE "${PROJECT_SOURCE_DIR}")
target_compile_definitions(keyward PRIVATE KEYWARD_VERSION="${PROJECT_VERSION}")
target_link_libraries(keyward PRIVATE keyward_node CLI11::CLI11 fmt::fmt)
# Only in the program: an application that links the library chooses its own allocator.
if(KEYWARD_ALLOCATOR)
  target_link_libraries(keyward PRIVATE -Wl,--push-state,--no-as-needed ${KEYWARD_ALLOCATOR} -Wl,--pop-state)
endif()
set_target_properties(keyward PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
