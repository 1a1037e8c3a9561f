keyward_library(actors
  SOURCES
    client/cache.cpp
    client/client.cpp
    client/client_actor.cpp
    client/executor.cpp
    client/in_memory.cpp
    client/local_coordinator.cpp
    client/pending.cpp
    cluster/membership.cpp
    cluster/placement.cpp
    replication/extra_copies.cpp
    replication/gossip.cpp
    replication/outlet.cpp
    replication/partition_set.cpp
    replication/replica.cpp
    replication/replica_log.cpp
    replication/snapshot.cpp
    replication/tenure.cpp
    shard/coordinator_actor.cpp
    shard/engine.cpp
    shard/key_coordinator.cpp
    shard/owner_desk.cpp
    shard/receipt.cpp
    shard/shard.cpp
    shard/shard_actor.cpp
  PUBLIC keyward_storage CAF::core
  PRIVATE fmt::fmt PkgConfig::xxhash)
