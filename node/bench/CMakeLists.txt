target_sources(keyward_node PRIVATE
  bench_command.cpp
  client_works.cpp
  measurement.cpp
  resp_works.cpp)
