cmake_minimum_required(VERSION 3.25)
project(keyward VERSION 0.2.0 LANGUAGES CXX
  DESCRIPTION "Distributed cache for updates that must not be lost")

option(KEYWARD_PROGRAM "Build the keyward program beside the library" ${PROJECT_IS_TOP_LEVEL})
option(KEYWARD_TESTS "Build the tests and the examples" ${PROJECT_IS_TOP_LEVEL})
option(KEYWARD_STRICT "Treat warnings as errors" ${PROJECT_IS_TOP_LEVEL})
option(KEYWARD_UNITY "Compile each folder as one unit, which is far quicker from scratch" ON)
option(KEYWARD_FUZZ "Build the fuzzer in place of the tests; needs Clang" OFF)
if(KEYWARD_TESTS)
  set(KEYWARD_PROGRAM ON)
endif()

include(config/cmake/Dependencies.cmake)
include(config/cmake/Targets.cmake)

if(KEYWARD_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

# Each folder includes only from those before it.
add_subdirectory(messages)
# What a client of remote nodes needs. The next three folders each add their part of it.
keyward_library(client
  HEADERS_OF storage actors node
  PUBLIC keyward_messages CAF::core Threads::Threads
  PRIVATE fmt::fmt OpenSSL::SSL PkgConfig::xxhash spdlog::spdlog)
add_library(keyward::client ALIAS keyward_client)
set_target_properties(keyward_client PROPERTIES EXPORT_NAME client)
add_subdirectory(storage)
add_subdirectory(actors)
add_subdirectory(node)
keyward_compile_by_folder(keyward_client)

if(PROJECT_IS_TOP_LEVEL AND KEYWARD_PROGRAM)
  add_subdirectory(config/package)
endif()

if(KEYWARD_FUZZ)
  add_subdirectory(tests/fuzz)
elseif(KEYWARD_TESTS)
  enable_testing()
  add_subdirectory(docs/examples)
  add_subdirectory(tests)
endif()
