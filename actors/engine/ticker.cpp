#include "actors/engine/ticker.hpp"

#include "actors/runtime/borrowed_thread.hpp"

#include <condition_variable>

namespace keyward {

std::jthread start_ticker(caf::actor_system& system, std::span<const shard_actor> shards,
                          std::span<shard_activity> activities) {
  return std::jthread{[&system, shards, activities](const std::stop_token& stop) {
    std::mutex unshared;
    std::unique_lock lock{unshared};
    std::condition_variable_any stopped;
    while (!stopped.wait_for(lock, stop, tick_length, [&] { return stop.stop_requested(); }))
      for (std::size_t i = 0; i < shards.size(); ++i)
        if (shard_activity& last = activities[i]; !last.awaits_tick.exchange(true))
          borrowed_thread{system}.send(!last.had_work.exchange(false), shards[i], caf::tick_atom_v);
  }};
}

} // namespace keyward
