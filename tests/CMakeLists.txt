find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

add_library(simulation STATIC
  simulation/cache_workload.cpp
  simulation/collection_workload.cpp
  simulation/edit_workload.cpp
  simulation/ledger.cpp
  simulation/scale.cpp
  simulation/script_workload.cpp
  simulation/serial_order.cpp
  simulation/simulated_clients.cpp
  simulation/simulated_disk.cpp
  simulation/simulated_network.cpp
  simulation/simulation.cpp
  simulation/stepped_threads.cpp
  simulation/transfer_workload.cpp
  simulation/trial.cpp
  simulation/workload.cpp
  support/linearizability.cpp)
target_include_directories(simulation PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(simulation PUBLIC keyward_node fmt::fmt)
keyward_compile_by_folder(simulation)

add_executable(simulator simulation/simulator.cpp)
target_link_libraries(simulator PRIVATE simulation)

add_library(test_support STATIC
  support/any_source.cpp
  support/cutting_proxy.cpp
  support/process.cpp
  support/raw_client.cpp
  support/scratch.cpp
  support/test_cluster.cpp)
target_include_directories(test_support PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(test_support PUBLIC keyward_program GTest::gmock fmt::fmt)
target_compile_definitions(test_support PUBLIC
  KEYWARD_BUILD_DIR="${PROJECT_BINARY_DIR}" KEYWARD_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# The code under test is optimised in its own libraries, and the tests build far quicker without.
target_compile_options(test_support PUBLIC -O0)
add_library(fake_names MODULE support/preload/fake_names.cpp)
target_link_libraries(fake_names PRIVATE ${CMAKE_DL_LIBS})
add_library(fake_clock MODULE support/preload/fake_clock.cpp)
add_dependencies(test_support keyward all_examples fake_names fake_clock)
keyward_compile_by_folder(test_support)

function(keyward_tests folder)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  list(TRANSFORM arg_SOURCES PREPEND "${folder}/")
  add_executable(${folder}_tests ${arg_SOURCES})
  target_link_libraries(${folder}_tests PRIVATE test_support GTest::gmock_main ${arg_LIBRARIES})
  keyward_compile_by_folder(${folder}_tests)
  gtest_discover_tests(${folder}_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES
    PROPERTIES TIMEOUT 180)
endfunction()

keyward_tests(messages
  SOURCES
    cost_test.cpp
    encoding_test.cpp
    format_test.cpp
    line_reader_test.cpp
    notation_test.cpp
    pattern_test.cpp
    property_test.cpp
    redis_text_test.cpp
    serialization_test.cpp
    value_test.cpp
  LIBRARIES rapidcheck)
keyward_tests(storage
  SOURCES
    collection_test.cpp
    data_directory_test.cpp
    journal_test.cpp
    lmdb_store_test.cpp
    local_cache_test.cpp
    policy_test.cpp
    store_test.cpp)
keyward_tests(actors
  SOURCES
    client_actor_test.cpp
    client_test.cpp
    draft_test.cpp
    evictor_test.cpp
    key_coordinator_test.cpp
    key_tally_test.cpp
    level_test.cpp
    link_writer_test.cpp
    membership_test.cpp
    owner_progress_test.cpp
    pending_test.cpp
    placement_test.cpp
    process_limits_test.cpp
    rules_test.cpp)
keyward_tests(lua
  SOURCES
    interpreter_test.cpp
    isolation_test.cpp
    libraries_test.cpp
    limits_test.cpp
    overrun_watch_test.cpp
    replies_test.cpp)
keyward_tests(node
  SOURCES
    acknowledgements_test.cpp
    bench_test.cpp
    cache_test.cpp
    client_port_test.cpp
    command_line_test.cpp
    embedded_test.cpp
    examples_test.cpp
    joint_edits_test.cpp
    loading_test.cpp
    resp_reader_test.cpp
    script_store_test.cpp
    selection_test.cpp
    settings_test.cpp
    shell_test.cpp
    transact_test.cpp
    upkeep_test.cpp)
keyward_tests(cluster
  SOURCES
    caching_test.cpp
    channels_test.cpp
    clock_test.cpp
    cluster_test.cpp
    collections_test.cpp
    fault_test.cpp
    forming_test.cpp
    growth_test.cpp
    guarded_test.cpp
    one_server_test.cpp
    pipeline_test.cpp
    redis_test.cpp
    refusal_test.cpp
    rules_test.cpp
    scripts_test.cpp
    shards_test.cpp
    stock_client_test.cpp
    zones_test.cpp
  LIBRARIES simulation)
keyward_tests(simulation
  SOURCES activity_test.cpp cache_scenario_test.cpp checker_test.cpp clock_scenario_test.cpp
    failover_scenario_test.cpp flapping_test.cpp guarded_scenario_test.cpp room_scenario_test.cpp
    scenario_test.cpp transaction_scenario_test.cpp trial_test.cpp turns_test.cpp
  LIBRARIES simulation)
keyward_tests(safety
  SOURCES access_test.cpp disk_test.cpp endurance_test.cpp large_value_test.cpp
    overload_test.cpp room_test.cpp tls_test.cpp
  LIBRARIES simulation)
keyward_tests(users
  SOURCES logins_test.cpp reload_test.cpp rights_test.cpp seeing_test.cpp users_file_test.cpp)
keyward_tests(library
  SOURCES asio_test.cpp cache_actor_test.cpp fork_test.cpp lock_test.cpp mirror_test.cpp
    typed_update_test.cpp update_test.cpp waiting_test.cpp)
keyward_tests(seeing
  SOURCES clients_test.cpp top_test.cpp)
keyward_tests(threads
  SOURCES shards_test.cpp)
keyward_tests(backup
  SOURCES backup_commands_test.cpp backup_formats_test.cpp timer_test.cpp verify_test.cpp
  LIBRARIES PkgConfig::xxhash)
keyward_tests(from_redis
  SOURCES parsing_test.cpp redis_import_test.cpp redis_login_test.cpp redis_relay.cpp
    redis_trouble_test.cpp)
keyward_tests(http
  SOURCES http_test.cpp)
keyward_tests(release
  SOURCES compatibility_test.cpp deployment_test.cpp migration_test.cpp upgrade_test.cpp
  LIBRARIES simulation)
# A sanitized library is not one that another project could link.
if(TARGET man_page AND NOT CMAKE_BUILD_TYPE STREQUAL "Sanitize")
  add_executable(package_tests release/package_test.cpp)
  target_link_libraries(package_tests PRIVATE test_support GTest::gmock_main ${CMAKE_DL_LIBS})
  cmake_path(GET CMAKE_COMMAND PARENT_PATH cmake_folder)
  target_compile_definitions(package_tests PRIVATE
    KEYWARD_COMPILER="${CMAKE_CXX_COMPILER}" KEYWARD_CMAKE_DIR="${cmake_folder}")
  add_dependencies(package_tests man_page)
  # One of them builds the whole library.
  gtest_discover_tests(package_tests DISCOVERY_MODE PRE_TEST PROPERTIES TIMEOUT 900 PROCESSORS 2)
endif()
# Only so that the linter sees it; the tests build it as another project.
add_library(outside_application OBJECT EXCLUDE_FROM_ALL release/application/application.cpp
  release/application/plugin.cpp)
target_link_libraries(outside_application PRIVATE keyward::keyward)
add_subdirectory(benchmarks)
add_subdirectory(clients)
add_subdirectory(containers)
add_subdirectory(fuzz)
if(PYTHON_PROGRAM)
  add_test(NAME lint.catches_includes_against_the_order_of_folders
    COMMAND "${PYTHON_PROGRAM}" -B "${CMAKE_CURRENT_SOURCE_DIR}/lint/folder_order_test.py")
endif()
keyward_tests(conformance
  SOURCES agoric_test.cpp trace_test.cpp)
