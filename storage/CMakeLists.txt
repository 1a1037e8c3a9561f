keyward_library(storage
  SOURCES
    data_directory.cpp
    disk_format.cpp
    lmdb/environment.cpp
    lmdb/journal.cpp
    lmdb/key_table.cpp
    lmdb/lmdb_store.cpp
    memory_store.cpp
    partition_state.cpp
  PUBLIC keyward_messages Threads::Threads
  PRIVATE fmt::fmt PkgConfig::lmdb PkgConfig::xxhash)
