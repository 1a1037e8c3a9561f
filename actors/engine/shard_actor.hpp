#pragma once

#include "actors/engine/engine.hpp"
#include "actors/runtime/actor_handlers.hpp"
#include "actors/services/subscription.hpp"

#include <caf/allowed_unsafe_message_type.hpp>
#include <caf/atom.hpp>
#include <caf/typed_actor.hpp>

namespace keyward {

/// Up to this many are served sooner on a borrowed thread than by waking one of the scheduler's.
inline constexpr std::size_t few_requests = 64;

struct peer_batch {
  member_id from{};
  std::vector<envelope> envelopes{};
  std::size_t bytes = 0;
};

/// Its calls fail if it is dropped before a shard has taken them, as it is when that has ended.
struct call_batch {
  call_batch() = default;
  call_batch(const call_batch&) = delete;
  call_batch& operator=(const call_batch&) = delete;
  ~call_batch();

  std::vector<shared_call> calls;
  std::size_t bytes = 0;
};

/// CAF's messages must be able to be copied.
using shared_call_batch = std::shared_ptr<call_batch>;

} // namespace keyward

// These never leave the process.

CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::peer_link)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::peer_batch)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::shared_call_batch)
CAF_ALLOW_UNSAFE_MESSAGE_TYPE(keyward::shared_subscription)

namespace keyward {

// clang-format off
using shard_actor = caf::typed_actor<
    caf::reacts_to<caf::update_atom>, // The node has a new roster.
    caf::reacts_to<caf::leave_atom>,  // The node is about to stop.
    caf::reacts_to<shared_call_batch>,
    caf::reacts_to<shared_subscription>,
    caf::reacts_to<peer_batch>,
    caf::reacts_to<caf::get_atom>,    // Coordinators have decided.
    caf::reacts_to<caf::open_atom, peer_link>,
    caf::reacts_to<caf::close_atom, peer_link>,
    caf::reacts_to<caf::ok_atom, std::uint64_t>, // The store has synced.
    caf::reacts_to<caf::tick_atom>,
    caf::reacts_to<caf::flush_atom>>;
// clang-format on

/// What a shard has done since it was last sent a tick.
struct shard_activity {
  std::atomic<bool> awaits_tick = false;
  std::atomic<bool> had_work = false;
};

/// What the shards of one engine share. It must outlive them.
struct shared_by_shards {
  store& disk;
  node_state node;
  failure_handler on_failure;
  std::function<void(const roster&)> on_roster;
  std::function<void(overdue_transaction)> on_overdue;
  std::atomic<std::size_t> coordinators = 0;
  /// What is in the shards' mailboxes, to which CAF sets no bound.
  std::atomic<std::size_t> submitted_bytes = 0;
  std::atomic<std::size_t> received_bytes = 0;
  std::vector<shard_activity> activities = std::vector<shard_activity>(node.shards());
};

/// An actor around a `shard`. It delivers what the shard decides, and decides nothing itself.
[[nodiscard]] shard_actor spawn_shard(caf::actor_system& system, const shard_options& options,
                                      shared_by_shards& shared);

} // namespace keyward
