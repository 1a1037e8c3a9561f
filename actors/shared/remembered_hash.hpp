#pragma once

#include "messages/stored/lifespan.hpp"
#include "storage/collections/bucket_layout.hpp"

#include <keyward/version.hpp>

#include <optional>
#include <string>

namespace keyward {

/// What a reader found in the header of the last large hash that it looked in.
struct remembered_hash {
  /// Its stored key, and the `node_state::state_of_key` from before the header was read.
  std::string key{};
  std::optional<std::uint64_t> state{};

  version as_of{};
  std::optional<keyward::lifespan> lifespan{};
  bucket_layout layout{};
};

} // namespace keyward
