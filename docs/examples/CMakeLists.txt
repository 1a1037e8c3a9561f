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

# The folder demo/ links to what this target builds and to nothing else. The test of demo.sh runs it
# from there, and so fails if it uses a program that `./dev demo` would not have built.
add_custom_target(demo_programs)
add_dependencies(demo_programs keyward)
set(links "${PROJECT_BINARY_DIR}/demo")
file(REMOVE_RECURSE "${links}")
file(MAKE_DIRECTORY "${links}/examples")
file(CREATE_LINK ../keyward "${links}/keyward" SYMBOLIC)
foreach(name checkout race tour)
  add_dependencies(demo_programs example_${name})
  file(CREATE_LINK ../../examples/${name} "${links}/examples/${name}" SYMBOLIC)
endforeach()
