#pragma once

#include <keyward/selection.hpp>

#include "actors/client/watch_queue.hpp"
#include "messages/stored/entry_key.hpp"

namespace keyward {

/// One watch, as a node's shards know it. It ends when the watcher lets go of its queue.
struct subscription {
  /// A `stored_name`.
  std::string namespace_name;
  selection wanted;
  /// Set if it watches one key.
  std::optional<partition_id> partition{};
  std::weak_ptr<watch_queue> queue{};
};

using shared_subscription = std::shared_ptr<const subscription>;

/// Throws if the selection or the name is malformed or past a limit.
[[nodiscard]] std::pair<shared_subscription, std::shared_ptr<watch_queue>>
subscribe(std::string_view namespace_name, selection wanted, std::size_t partitions,
          std::function<void()> wake = {});

} // namespace keyward
