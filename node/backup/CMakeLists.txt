target_sources(keyward_node PRIVATE
  backup_commands.cpp
  backup_files.cpp
  cluster_transfer.cpp
  dump_format.cpp
  json_lines.cpp)
target_link_libraries(keyward_node PRIVATE PkgConfig::xxhash)
