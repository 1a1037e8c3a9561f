#pragma once

#include "actors/replication/extra_copies.hpp"
#include "actors/replication/replica.hpp"

namespace keyward {

/// Brings one partition's committed changes to the copies that its owner does not feed: a replica
/// that cannot hear the owner, and the extra copies on nodes that are not replicas.
///
/// A few times a second such a node sends a digest to a replica picked at random, which answers
/// with what the node lacks. If that is nothing, it keeps the digest for a round and answers as
/// soon as there is news. So news travels at once, and is not sent to a node that has it.
class gossip {
public:
  gossip(partition_id partition, replica& local, extra_copies& copies, shard_context& context)
      : partition_{partition}, replica_{local}, copies_{copies}, context_{context} {}

  void receive(member_id from, const digest& message);

  /// Returns how many changes were new to this node.
  std::uint64_t receive(member_id from, const news& message);

  /// `peers` are the linked nodes in this round's random order. It is the same for every
  /// partition, so that a round's digests go to few nodes.
  void start_round(const std::vector<member_id>& peers);

  /// Answers the kept digests for which there is now news.
  void flush();

private:
  struct interest {
    log_index reached = 0;
    ticks expires_at = 0;
  };

  [[nodiscard]] bool needed() const;
  [[nodiscard]] log_index reached() const;

  partition_id partition_;
  replica& replica_;
  extra_copies& copies_;
  shard_context& context_;
  std::map<member_id, interest> interests_;
};

} // namespace keyward
