#pragma once

#include "actors/replication/effects.hpp"
#include "actors/replication/posted_positions.hpp"
#include "actors/runtime/timing.hpp"

#include <algorithm>
#include <map>
#include <random>
#include <set>

namespace keyward {

/// A message carries changes or rows up to this size, or one that is larger.
inline constexpr std::size_t max_message_bytes = std::size_t{1} << 20U;

/// From this size on, a request, a value or a message gives way to smaller ones.
inline constexpr std::size_t large_bytes = std::size_t{32} << 10U;

struct disk_failure {
  std::string cause;
  ticks since = 0;
};

/// All that a shard's protocols know of the world. Given the same seed and the same inputs they
/// always do the same.
struct shard_context {
  shard_context(member_id self_id, keyward::store& disk, row_listener& listener,
                posted_positions& board, std::uint64_t seed, std::function<wall_time()> wall,
                std::function<wall_time::duration()> steady)
      : self{self_id}, store{disk}, out{self_id, disk, listener}, positions{board}, random{seed},
        clock{std::move(wall)}, uptime{std::move(steady)} {}

  [[nodiscard]] bool reaches(member_id other) const {
    return other == self || linked.contains(other);
  }

  [[nodiscard]] std::size_t count_reached(const std::vector<member_id>& members) const {
    return static_cast<std::size_t>(
        std::ranges::count_if(members, [this](member_id each) { return reaches(each); }));
  }

  member_id self;
  /// For reading; writes go through `out`.
  const keyward::store& store;
  effects out;
  posted_positions& positions;
  keyward::timeouts timeouts{};
  std::mt19937_64 random;
  /// For ranking writes and for ageing rows, never for timeouts.
  std::function<wall_time()> clock;
  std::function<wall_time::duration()> uptime;
  /// The peers with a live link to this node.
  std::set<member_id> linked;
  /// Roughly how many bytes each link has yet to deliver.
  std::map<member_id, std::size_t> backlog;
  /// When each last carried part of a large message.
  std::map<member_id, ticks> bulk_moved_at;
  /// The peers whose links keep falling silent.
  std::set<member_id> unsteady;
  /// Those whose links are silent just now, and not yet closed.
  std::set<member_id> stalled;
  /// The members, this one too, that have no room on disk for more data.
  std::set<member_id> full;
  std::size_t chunk_bytes = max_message_bytes;
  ticks now = 0;
  /// More is about to be sent to the replicas, and news of commits can go with that.
  bool commit_notices_wait = false;
  /// The node is about to stop, and wants to own nothing.
  bool retiring = false;
  /// While the disk takes no writes, nothing new is stored, and other replicas are to own.
  std::optional<keyward::disk_failure> disk_failure;
};

[[nodiscard]] inline bool contains(const std::vector<member_id>& members, member_id wanted) {
  return std::ranges::find(members, wanted) != members.end();
}

template <std::predicate<member_id> Condition>
[[nodiscard]] bool holds_for_majority(const std::vector<member_id>& voters, Condition holds) {
  return std::ranges::count_if(voters, holds) > std::ssize(voters) / 2;
}

} // namespace keyward
