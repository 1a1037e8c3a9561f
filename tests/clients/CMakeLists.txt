# The system's Python comes first, since python3-redis is installed for that one.
find_program(PYTHON_PROGRAM python3 HINTS /usr/bin)
find_program(NODE_PROGRAM node)
find_program(REDIS_SERVER_PROGRAM redis-server)
find_program(REDIS_CLI_PROGRAM redis-cli)
find_program(REDIS_BENCHMARK_PROGRAM redis-benchmark)

add_executable(clients_tests clients_test.cpp)
target_link_libraries(clients_tests PRIVATE test_support GTest::gmock_main)
gtest_discover_tests(clients_tests DISCOVERY_MODE PRE_TEST PROPERTIES TIMEOUT 180)
foreach(name PYTHON NODE REDIS_SERVER REDIS_CLI REDIS_BENCHMARK)
  target_compile_definitions(clients_tests PRIVATE ${name}_PROGRAM="${${name}_PROGRAM}")
endforeach()
