find_package(CLI11 REQUIRED)
find_package(tomlplusplus REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(edit REQUIRED IMPORTED_TARGET libedit)

# All of the program but main, so that the tests can link it. It is not installed.
add_library(keyward_program STATIC
  backup/backup_commands.cpp
  backup/backup_files.cpp
  backup/cluster_transfer.cpp
  backup/dump_format.cpp
  backup/dump_verification.cpp
  backup/json_lines.cpp
  backup/piece_order.cpp
  bench/bench_command.cpp
  bench/client_works.cpp
  bench/measurement.cpp
  bench/resp_works.cpp
  cli/bulk_commands.cpp
  cli/directory_commands.cpp
  cli/full_screen.cpp
  cli/hash_command.cpp
  cli/key_commands.cpp
  cli/line_editor.cpp
  cli/member_commands.cpp
  cli/namespace_commands.cpp
  cli/namespace_settings.cpp
  cli/serve.cpp
  cli/service_manager.cpp
  cli/settings.cpp
  cli/shell.cpp
  cli/shell_line.cpp
  cli/simulate_command.cpp
  cli/status_command.cpp
  cli/top_command.cpp
  cli/users_file.cpp
  common/input_file.cpp
  common/node_arguments.cpp
  common/node_url.cpp
  common/quantities.cpp
  from_redis/collection_pieces.cpp
  from_redis/database_copy.cpp
  from_redis/import_report.cpp
  from_redis/key_reading.cpp
  from_redis/key_survey.cpp
  from_redis/redis_import.cpp
  from_redis/redis_reply.cpp
  from_redis/redis_socket.cpp
  from_redis/redis_source.cpp
  from_redis/redis_url.cpp)
target_include_directories(keyward_program PUBLIC "${PROJECT_SOURCE_DIR}")
target_link_libraries(keyward_program
  PUBLIC keyward_node
  PRIVATE fmt::fmt OpenSSL::SSL PkgConfig::edit PkgConfig::xxhash spdlog::spdlog
    tomlplusplus::tomlplusplus ZLIB::ZLIB ${CMAKE_DL_LIBS})
keyward_compile_by_folder(keyward_program)

add_executable(keyward cli/main.cpp)
target_compile_definitions(keyward PRIVATE KEYWARD_VERSION="${PROJECT_VERSION}")
target_link_libraries(keyward PRIVATE keyward_program CLI11::CLI11 fmt::fmt)
set_target_properties(keyward PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

# Optional, and only in the program: an application chooses its own allocator, as the sanitizers do.
if(CMAKE_BUILD_TYPE MATCHES "^Rel")
  find_library(KEYWARD_ALLOCATOR mimalloc)
  find_file(KEYWARD_ALLOCATOR_HEADER mimalloc.h)
endif()
# Only version 2. With Debian 13's 3.0, a node that takes large values keeps gigabytes that it has freed.
if(KEYWARD_ALLOCATOR_HEADER)
  file(STRINGS "${KEYWARD_ALLOCATOR_HEADER}" is_mimalloc_2 REGEX "define MI_MALLOC_VERSION 2")
endif()
if(KEYWARD_ALLOCATOR AND is_mimalloc_2)
  target_link_libraries(keyward PRIVATE -Wl,--push-state,--no-as-needed ${KEYWARD_ALLOCATOR} -Wl,--pop-state)
endif()
