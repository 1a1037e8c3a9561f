add_executable(http_tests http_test.cpp)
target_link_libraries(http_tests PRIVATE test_support GTest::gmock_main)
gtest_discover_tests(http_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 180)
