#pragma once

#include "messages/codec/ids.hpp"

#include <atomic>
#include <limits>
#include <vector>

namespace keyward {

/// How long a fresh read waits to be confirmed.
inline constexpr std::chrono::milliseconds longest_confirmation{250};

/// Says whether the store has every write that was acknowledged before some moment, so that any
/// thread can answer a fresh read from it. The shards keep it up to date.
class freshness {
public:
  /// The moments are this node's probes, counted.
  enum class moment : std::uint64_t {};

  /// Where this node is the only voter, nothing is acknowledged without it.
  static constexpr moment for_ever{std::numeric_limits<std::uint64_t>::max()};

  /// What a read does that finds its partition unconfirmed.
  enum class remedy : std::uint8_t { ask_for_value, probe, none_while_cut_off };

  explicit freshness(std::size_t partitions) : partitions_(partitions) {}

  [[nodiscard]] moment now() const noexcept { return moment{probes_.load()}; }

  [[nodiscard]] bool is_confirmed(partition_id partition, moment since) const noexcept {
    return partitions_[index_of(partition)].confirmed.load() > since;
  }

  [[nodiscard]] remedy remedy_for(partition_id partition) const noexcept {
    return partitions_[index_of(partition)].next;
  }

  /// Whether the key with this `hash_of` may have an intent in the store. Its transaction may have
  /// committed, so only the owner can say what the key holds.
  [[nodiscard]] bool may_have_intent(std::uint64_t hash) const noexcept {
    return intents_ > 0 && intents_by_hash_[place_of(hash)] > 0;
  }

  [[nodiscard]] std::uint64_t intents() const noexcept { return intents_; }

  // For the shards.

  /// Later than every `now` so far.
  [[nodiscard]] moment next() noexcept { return moment{++probes_}; }

  void set_confirmed(partition_id partition, moment through) noexcept {
    store_if_changed(partitions_[index_of(partition)].confirmed, through);
  }

  void set_remedy(partition_id partition, remedy next) noexcept {
    store_if_changed(partitions_[index_of(partition)].next, next);
  }

  void add_intent(std::uint64_t hash) noexcept {
    ++intents_;
    ++intents_by_hash_[place_of(hash)];
  }

  void remove_intent(std::uint64_t hash) noexcept {
    --intents_by_hash_[place_of(hash)];
    --intents_;
  }

  /// The fresh reads that were answered from an unconfirmed copy.
  std::atomic<std::uint64_t> unconfirmed_reads = 0;

private:
  static constexpr unsigned hash_bits = 15;

  struct partition_state {
    std::atomic<moment> confirmed{};
    std::atomic<remedy> next = remedy::ask_for_value;
  };

  [[nodiscard]] static std::size_t place_of(std::uint64_t hash) noexcept {
    return hash >> (64 - hash_bits);
  }

  /// Readers on every core share these cache lines.
  template <class T>
  static void store_if_changed(std::atomic<T>& stored, T latest) noexcept {
    if (stored.load(std::memory_order_relaxed) != latest)
      stored.store(latest, std::memory_order_release);
  }

  std::atomic<std::uint64_t> probes_ = 0;
  std::vector<partition_state> partitions_;
  std::atomic<std::uint64_t> intents_ = 0;
  std::vector<std::atomic<std::uint32_t>> intents_by_hash_ =
      std::vector<std::atomic<std::uint32_t>>(std::size_t{1} << hash_bits);
};

} // namespace keyward
