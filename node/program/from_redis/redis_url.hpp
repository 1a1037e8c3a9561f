#pragma once

#include "node/net/address.hpp"

#include <optional>

namespace keyward {

using database_number = std::uint32_t;

/// What `--from-redis` says.
struct redis_url {
  address server;
  bool tls = false;
  /// Empty for Redis's default user.
  std::string user{};
  std::optional<std::string> password{};
  /// Nothing for all of them.
  std::optional<database_number> database{};
};

/// Reads `redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]`, or `rediss://` for TLS. Throws
/// `errc::invalid_input`, and never with any part of `text` in the message.
[[nodiscard]] redis_url parse_redis_url(std::string_view text);

} // namespace keyward
