target_sources(keyward_client PRIVATE
  net/address.cpp
  net/certificates.cpp
  net/dial.cpp
  net/log.cpp
  net/names.cpp
  net/secrets.cpp
  net/sockets.cpp
  net/stream.cpp
  remote/cluster_connection.cpp
  remote/failover_channel.cpp
  remote/remote_coordinator.cpp
  remote/resp_channel.cpp
  remote/tagged_connection.cpp
  resp/resp_reader.cpp
  resp/resp_writer.cpp)

keyward_library(node
  SOURCES
    access/login_gate.cpp
    access/password_hash.cpp
    access/user_table.cpp
    channels/channel_table.cpp
    channels/key_events.cpp
    channels/subscriber.cpp
    client_port/client_port.cpp
    client_port/command_timer.cpp
    client_port/connection.cpp
    client_port/joint_edits.cpp
    client_port/open_watches.cpp
    client_port/running_commands.cpp
    client_port/session.cpp
    client_port/session_reads.cpp
    client_port/turned_away.cpp
    commands/channel_commands.cpp
    commands/client_commands.cpp
    commands/collection_commands.cpp
    commands/command_options.cpp
    commands/command_rights.cpp
    commands/command_table.cpp
    commands/commands.cpp
    commands/connection_commands.cpp
    commands/coordinator_script.cpp
    commands/cross_key_commands.cpp
    commands/edit_extent.cpp
    commands/element_replies.cpp
    commands/execution.cpp
    commands/foresight.cpp
    commands/hash_commands.cpp
    commands/introspection.cpp
    commands/key_work.cpp
    commands/keyspace_commands.cpp
    commands/keyward_commands.cpp
    commands/list_commands.cpp
    commands/login_step.cpp
    commands/namespace_commands.cpp
    commands/operator_commands.cpp
    commands/piece_commands.cpp
    commands/read_source.cpp
    commands/script_commands.cpp
    commands/script_host.cpp
    commands/script_keys.cpp
    commands/script_transaction.cpp
    commands/set_algebra.cpp
    commands/set_commands.cpp
    commands/slow_log_commands.cpp
    commands/sort_commands.cpp
    commands/sorted_set_commands.cpp
    commands/sorted_set_ranges.cpp
    commands/stored_reads.cpp
    commands/string_commands.cpp
    commands/transaction_commands.cpp
    http/http_port.cpp
    http/metrics.cpp
    http/site.cpp
    lua/base_library.cpp
    lua/cjson_library.cpp
    lua/cmsgpack_library.cpp
    lua/compiler.cpp
    lua/coroutine_library.cpp
    lua/instruction_costs.cpp
    lua/interpreter.cpp
    lua/json_decoder.cpp
    lua/json_encoder.cpp
    lua/libraries.cpp
    lua/meter.cpp
    lua/number_libraries.cpp
    lua/overrun_watch.cpp
    lua/pattern_functions.cpp
    lua/pattern_matcher.cpp
    lua/redis_library.cpp
    lua/reply_to_value.cpp
    lua/sandbox.cpp
    lua/sealed_tables.cpp
    lua/string_library.cpp
    lua/struct_library.cpp
    lua/table_library.cpp
    lua/value_to_reply.cpp
    peers/cluster_view.cpp
    peers/actor_network.cpp
    peers/frames.cpp
    peers/handshake.cpp
    peers/roster_saver.cpp
    peers/link_actor.cpp
    peers/peer_port.cpp
    peers/tls_relay.cpp
    scripts/key_commands.cpp
    scripts/script_budget.cpp
    scripts/script_store.cpp
    scripts/script_threads.cpp
    server/option_checks.cpp
    server/running_node.cpp
    status/cluster_activity.cpp
    status/namespace_figures.cpp
    status/restart_check.cpp
    status/status.cpp
  PUBLIC keyward_actors
  PRIVATE CAF::io fmt::fmt OpenSSL::SSL PkgConfig::lua PkgConfig::lua_bitop
    PkgConfig::prometheus PkgConfig::xxhash spdlog::spdlog)

# What applications link.
add_library(keyward::keyward ALIAS keyward_node)
set_target_properties(keyward_node PROPERTIES EXPORT_NAME keyward)

# The status page is compiled in, as a string literal.
file(READ http/status_page.html status_page)
file(CONFIGURE OUTPUT status_page.inc CONTENT "R\"html(@status_page@)html\"\n" @ONLY)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS http/status_page.html)
target_include_directories(keyward_node PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")

if(KEYWARD_PROGRAM)
  add_subdirectory(program)
endif()
