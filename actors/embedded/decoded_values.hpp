#pragma once

#include <keyward/pending.hpp>
#include <keyward/value.hpp>

#include "actors/shared/node_state.hpp"

namespace keyward {

/// Answers an embedded node's recent reads, and keeps the small values that it has decoded for as
/// long as nothing is written to their partitions. So a hot key is not looked up, checked and
/// decoded each time, and its reads show exactly what the store would. Any thread may use it.
class decoded_values {
public:
  explicit decoded_values(node_state& node) : node_{node} {}

  /// A result that is ready; nothing if the store alone cannot answer.
  [[nodiscard]] std::optional<pending<value>> read(std::string_view stored_key);

private:
  struct kept_value {
    compact_key key;
    pending<value> held;
    std::uint64_t key_state = 0;
    wall_time until;
  };

  /// One line of the processor's cache.
  struct alignas(64) slot {
    std::atomic<std::uint32_t> tag = 0;
    std::atomic_flag is_busy;
    std::uint16_t bytes = 0;
    /// With no key while the slot is free.
    kept_value kept{{}, nothing(), 0, {}};
  };

  [[nodiscard]] static const pending<value>& nothing();
  /// The key's slot, or the one that it would take.
  [[nodiscard]] slot& slot_of(std::uint64_t hash);
  void keep(slot& in, std::uint32_t tag, kept_value next, std::size_t bytes);

  static constexpr std::size_t slot_count = 32'768;

  node_state& node_;
  std::vector<slot> slots_{slot_count};
  std::atomic<std::size_t> bytes_ = 0;
};

} // namespace keyward
