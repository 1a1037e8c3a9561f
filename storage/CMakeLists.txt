keyward_library(storage
  SOURCES
    data_directory.cpp
    disk_format.cpp
    eviction/adaptive.cpp
    eviction/cache_ledger.cpp
    eviction/deadline_queue.cpp
    eviction/history.cpp
    eviction/lfu.cpp
    eviction/lirs.cpp
    eviction/queues.cpp
    eviction/registry.cpp
    eviction/scored_policy.cpp
    eviction/strategy_contest.cpp
    eviction/ttl.cpp
    eviction/w_tinylfu.cpp
    lmdb/environment.cpp
    lmdb/journal.cpp
    lmdb/key_table.cpp
    lmdb/lmdb_store.cpp
    lmdb/page_faults.cpp
    lmdb/scrubber.cpp
    lmdb/verification.cpp
    lmdb/write_retrier.cpp
    memory_store.cpp
    partition_state.cpp
  PUBLIC keyward_messages Threads::Threads
  PRIVATE fmt::fmt PkgConfig::lmdb PkgConfig::xxhash)
