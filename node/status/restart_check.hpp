#pragma once

#include "actors/engine/engine.hpp"

#include <keyward/pending.hpp>

namespace keyward {

/// Asks the other members how they are, and yields why this node may not be stopped now. It yields
/// nothing if every key would keep a majority of replicas that are up to date.
[[nodiscard]] pending<std::optional<std::string>> why_not_stop(engine& of, member_id self);

} // namespace keyward
