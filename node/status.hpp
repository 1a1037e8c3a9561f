#pragma once

#include "actors/shard/engine.hpp"
#include "node/peers/cluster_view.hpp"

namespace keyward {

/// The record behind `KW.STATUS` and `keyward status`. It is plain JSON.
[[nodiscard]] value make_status(const cluster_snapshot& cluster, const engine_status& local,
                                std::uint64_t max_bytes);

} // namespace keyward
