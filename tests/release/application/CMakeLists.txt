# Another project, which the tests copy out of the checkout and build in both ways.
cmake_minimum_required(VERSION 3.25)
project(application LANGUAGES CXX)

if(GIT_URL)
  include(FetchContent)
  FetchContent_Declare(keyward GIT_REPOSITORY "${GIT_URL}" GIT_TAG main)
  FetchContent_MakeAvailable(keyward)
else()
  find_package(keyward 0.1 REQUIRED)
endif()

enable_testing()
add_executable(application application.cpp)
target_link_libraries(application PRIVATE keyward::keyward)
