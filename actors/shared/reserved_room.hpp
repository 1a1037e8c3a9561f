#pragma once

#include "storage/store/usage_meter.hpp"

namespace keyward {

/// The room that writes in flight may yet take, where nothing is evicted to make more.
struct reserved_room {
  /// Held from a look at what is left until the room is reserved.
  std::mutex deciding;
  usage_meter usage;
};

} // namespace keyward
