add_custom_target(all_examples)
foreach(name actors bounds checkout embedded loading memoised orders race rate_limiter recipes
    shop threshold tour watching)
  add_executable(example_${name} ${name}.cpp)
  target_link_libraries(example_${name} PRIVATE keyward::keyward)
  set_target_properties(example_${name} PROPERTIES
    OUTPUT_NAME ${name}
    RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/examples")
  add_dependencies(all_examples example_${name})
endforeach()
