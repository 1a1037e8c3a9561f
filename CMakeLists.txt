cmake_minimum_required(VERSION 3.25)
project(keyward VERSION 0.1.0 LANGUAGES CXX
  DESCRIPTION "A distributed cache for updates that must not be lost")

option(KEYWARD_TESTS "Build the tests and the examples" ${PROJECT_IS_TOP_LEVEL})
option(KEYWARD_STRICT "Treat warnings as errors" ${PROJECT_IS_TOP_LEVEL})

list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/config/cmake")
include(Dependencies)
include(Targets)

# Each folder includes only from those before it.
add_subdirectory(messages)
add_subdirectory(storage)
add_subdirectory(actors)
add_subdirectory(node)

if(KEYWARD_TESTS)
  enable_testing()
  add_subdirectory(docs/examples)
  add_subdirectory(tests)
endif()
