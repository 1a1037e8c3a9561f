// Where Redis's read commands get their values.
#pragma once

#include "node/commands/commands.hpp"

namespace keyward {

enum class read_source : std::uint8_t {
  store,
  /// The node is cut off, and the store is the best that it has.
  unconfirmed_store,
  /// The store will probably do after an `operation::await_freshness`.
  store_after_probe,
  owner,
};

/// By the connection, the namespace of the key that is stored as `key`, and the cluster's level.
[[nodiscard]] read_mode read_mode_of(std::string_view key, const command_target& target);

/// For the command that the connection is at.
[[nodiscard]] read_source source_of(std::string_view key, const command_target& target);

/// What to ask the engine if the store has not answered.
[[nodiscard]] operation operation_for(read_mode mode) noexcept;

} // namespace keyward
