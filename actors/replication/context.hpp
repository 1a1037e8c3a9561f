#pragma once

#include "actors/replication/outlet.hpp"
#include "actors/replication/timing.hpp"

#include <algorithm>
#include <random>
#include <set>

namespace keyward {

/// A message carries changes or rows up to this size, or one that is larger.
inline constexpr std::size_t max_message_bytes = std::size_t{1} << 20U;

/// All that a shard's protocols know of the world. Given the same seed and the same inputs they
/// always do the same.
struct shard_context {
  shard_context(member_id self_id, keyward::store& disk, std::uint64_t seed)
      : self{self_id}, store{disk}, out{disk}, random{seed} {}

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
  outlet out;
  std::mt19937_64 random;
  /// The peers with a live link to this node.
  std::set<member_id> linked;
  ticks now = 0;
};

} // namespace keyward
