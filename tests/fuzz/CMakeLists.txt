add_library(fuzz_targets STATIC backups.cpp entry_point.cpp journal.cpp notation.cpp records.cpp resp.cpp)
target_include_directories(fuzz_targets PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(fuzz_targets PUBLIC keyward_messages PRIVATE fmt::fmt PkgConfig::xxhash)

keyward_compile_by_folder(fuzz_targets)

if(KEYWARD_FUZZ)
  # Only the parsers, because the libraries that they are in take many minutes to instrument.
  set(parsers
    node/program/backup/dump_format.cpp
    node/program/backup/json_lines.cpp
    node/program/backup/piece_order.cpp
    node/peers/frames.cpp
    node/resp/resp_reader.cpp
    storage/journal/batch_file.cpp
    storage/journal/journal_items.cpp
    storage/store/disk_format.cpp
    storage/store/partition_state.cpp)
  list(TRANSFORM parsers PREPEND "${PROJECT_SOURCE_DIR}/")
  add_executable(fuzzer ${parsers})
  target_link_libraries(fuzzer PRIVATE fuzz_targets fmt::fmt PkgConfig::xxhash)
  target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
else()
  target_compile_options(fuzz_targets PRIVATE -O0)
  add_executable(fuzz_tests replay_test.cpp)
  target_link_libraries(fuzz_tests PRIVATE fuzz_targets test_support GTest::gmock_main)
  gtest_discover_tests(fuzz_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES PROPERTIES TIMEOUT 180)
endif()
