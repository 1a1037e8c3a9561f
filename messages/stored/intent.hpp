// What a transaction over several keys stores until it is over. All of it is from level 2.
#pragma once

#include "messages/stored/collection_rows.hpp"
#include "messages/stored/entry.hpp"

namespace keyward {

/// Names one attempt at a transaction.
enum class transaction_id : std::uint64_t {};

[[nodiscard]] constexpr bool is_known(transaction_id /*any*/) noexcept {
  return true;
}

/// What the owners of a transaction's keys know of it.
struct transaction_header {
  static constexpr std::uint64_t later_attempt = std::uint64_t{1} << 63U;

  transaction_id id{};
  /// When the transaction began, in microseconds; plus `later_attempt` unless this is its first.
  std::uint64_t rank = 0;
  /// How long it may hold a key before it is taken for dead.
  wall_time::duration patience{};
  /// The stored key whose coordinator decides whether it commits.
  blob decider{};

  friend bool operator==(const transaction_header&, const transaction_header&) = default;

  static auto fields(auto& self) {
    return std::tie(self.id, self.rank, self.patience, self.decider);
  }
};

/// What a key is to become if a transaction commits. No other write reaches the key meanwhile.
struct intent {
  struct write {
    /// Empty erases.
    blob content;
    std::optional<keyward::lifespan> lifespan;
    bool is_guarded = false;
    node_changes nodes{};

    static auto fields(auto& self) {
      return std::tie(self.content, self.lifespan, self.is_guarded, self.nodes);
    }
  };

  transaction_header of;
  /// Nothing if the key is to stay as it is.
  std::optional<write> next{};

  static constexpr bool may_grow = true;
  static auto fields(auto& self) { return std::tie(self.of, self.next); }
};

/// How a transaction has ended. It is an internal row while some intent may still need it, and a
/// receipt afterwards.
struct verdict {
  transaction_header of;
  bool is_committed = false;
  /// Those that have its intents.
  std::vector<partition_id> partitions{};

  static constexpr bool may_grow = true;
  static auto fields(auto& self) { return std::tie(self.of, self.is_committed, self.partitions); }
};

/// What one transaction's intents may come to, and all those that a shard owns.
inline constexpr std::size_t max_transaction_bytes = std::size_t{256} << 20U;

/// An intent is in its key's partition, under this and the stored key.
inline constexpr char intent_prefix = 'h';
inline constexpr char verdict_prefix = 'd';

/// In the partition of the transaction's decider.
[[nodiscard]] inline std::string verdict_key(transaction_id of) {
  std::string made{verdict_prefix};
  for (unsigned shift = 64; shift > 0;)
    made += static_cast<char>(static_cast<std::uint64_t>(of) >> (shift -= 8));
  return made;
}

} // namespace keyward
