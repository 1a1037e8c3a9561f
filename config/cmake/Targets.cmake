set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
# There are no modules, and Clang's scanner for them is a package of its own.
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  # -O3 makes the build slower and the program no faster.
  string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  find_program(CMAKE_CXX_COMPILER_LAUNCHER ccache)
  if(NOT CMAKE_CXX_COMPILER_LAUNCHER)
    set(CMAKE_CXX_COMPILER_LAUNCHER "")
  endif()
endif()

if(KEYWARD_STRICT)
  add_compile_options(-Wall -Wextra -Wconversion -Werror)
endif()

# Compiles the sources of each subfolder as one unit, which parses CAF and Asio once and not once a
# file. So the names that are private to a file must be unique in its folder.
function(keyward_compile_by_folder target)
  get_target_property(sources ${target} SOURCES)
  get_target_property(root ${target} SOURCE_DIR)
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY "${root}" NORMALIZE)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME name)
    set_source_files_properties("${source}" TARGET_DIRECTORY ${target} PROPERTIES UNITY_GROUP ${name})
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${KEYWARD_UNITY} UNITY_BUILD_MODE GROUP)
  # g++ takes an included source for a header, and warns of its anonymous namespace.
  target_compile_options(${target} PRIVATE
    $<$<AND:$<BOOL:${KEYWARD_UNITY}>,$<CXX_COMPILER_ID:GNU>>:-Wno-subobject-linkage>)
endfunction()

# The include/ folders of HEADERS_OF, by default this folder's own, are public, as <keyward/...>. Other
# headers are found from the project's root, and only by the project's own targets.
function(keyward_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;HEADERS_OF;PUBLIC;PRIVATE")
  add_library(keyward_${name} STATIC ${arg_SOURCES})
  # So that it links into a shared object. Without the flag, calls inside it would not be inlined.
  set_target_properties(keyward_${name} PROPERTIES POSITION_INDEPENDENT_CODE ON)
  target_compile_options(keyward_${name} PRIVATE -fno-semantic-interposition)
  target_compile_features(keyward_${name} PUBLIC cxx_std_20)
  target_include_directories(keyward_${name} PRIVATE "${PROJECT_SOURCE_DIR}")
  if(NOT arg_HEADERS_OF)
    set(arg_HEADERS_OF .)
  endif()
  foreach(folder IN LISTS arg_HEADERS_OF)
    cmake_path(SET headers NORMALIZE "${CMAKE_CURRENT_SOURCE_DIR}/${folder}/include")
    target_include_directories(keyward_${name} PUBLIC "$<BUILD_INTERFACE:${headers}>")
  endforeach()
  target_link_libraries(keyward_${name} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
  if(arg_SOURCES)
    keyward_compile_by_folder(keyward_${name})
  endif()
endfunction()
