#pragma once

#include <keyward/coordinator.hpp>

#include "actors/engine/engine.hpp"

namespace keyward {

/// Whatever keeps an engine running in this process.
class engine_host {
public:
  virtual ~engine_host() = default;

  [[nodiscard]] virtual keyward::engine& engine() = 0;

  /// Whether a write may have to be sent to another node, and so perhaps be sent again.
  [[nodiscard]] virtual bool has_peers() const = 0;
};

/// A coordinator that calls the engine directly, and stops `host` when it is destroyed.
[[nodiscard]] std::shared_ptr<coordinator>
make_local_coordinator(std::unique_ptr<engine_host> host);

/// Null for any other kind of coordinator.
[[nodiscard]] engine_host* host_of(coordinator& made);

} // namespace keyward
