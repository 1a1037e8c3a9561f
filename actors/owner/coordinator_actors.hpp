#pragma once

#include "actors/owner/decision.hpp"
#include "actors/runtime/actor_handlers.hpp"
#include "actors/runtime/borrowed_thread.hpp"

#include <atomic>

namespace keyward {

/// One shard's coordinator actors, each around a `key_coordinator`.
///
/// Most decisions are quick, and an idle coordinator makes those on the shard's own thread. One
/// that must match a pattern, make many edits or copy a large value runs beside the shard.
class coordinator_actors {
public:
  /// Each actor counts itself in `alive`. `wake` is called when decisions made on other threads
  /// await `take_decisions`.
  coordinator_actors(caf::actor_system& system, const store& disk, std::atomic<std::size_t>& alive,
                     failure_handler on_failure, std::function<void()> wake);

  void assign(std::vector<shared_decision> tasks);
  void retire(coordinator_slot slot) { actors_.at(static_cast<std::size_t>(slot)).reset(); }
  void retire_all() { actors_.clear(); }

  /// Those of each coordinator are in the order of its tasks.
  [[nodiscard]] std::vector<shared_decision> take_decisions();

private:
  class coordinator_actor;
  struct decision_queue;

  [[nodiscard]] caf::strong_actor_ptr& actor_for(const task& work);

  borrowed_thread this_thread_;
  const store& store_;
  std::atomic<std::size_t>& alive_;
  failure_handler on_failure_;
  std::shared_ptr<decision_queue> decided_;
  std::vector<caf::strong_actor_ptr> actors_;
};

} // namespace keyward
