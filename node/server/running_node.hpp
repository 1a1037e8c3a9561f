#pragma once

#include <keyward/node.hpp>

#include "actors/embedded/local_coordinator.hpp"

namespace keyward {

class running_node : public engine_host {
public:
  /// Reads the TLS files again, for new connections, and logs the outcome. If they cannot be used,
  /// it keeps those that it has.
  virtual void reload_certificates() = 0;

  enum class tls_files : std::uint8_t { kept, read_again };

  /// Takes the users and secrets of `next`. If it throws `errc::invalid_input`, nothing has
  /// changed.
  virtual void replace_security(const security_options& next, tls_files certificates) = 0;
};

/// Starts a node: its data directory, its engine and its ports. It runs until it is destroyed.
/// `on_failure` is called, on any thread, if it can no longer do its work.
[[nodiscard]] std::unique_ptr<running_node>
start_node(const node_options& options, std::function<void(const std::exception&)> on_failure);

/// Whether what `on_failure` was given is the node's removal from its cluster, which is no fault.
[[nodiscard]] bool is_removal(const std::exception& cause) noexcept;

} // namespace keyward
