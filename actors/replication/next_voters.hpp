#pragma once

#include "actors/replication/context.hpp"

namespace keyward {

/// The next step from `voters` towards `wanted`, if one can be taken now. A step adds or removes
/// one member, so any majority before it shares a member with any majority after it.
///
/// All are added, each once it `is_current`, before any is removed, so a move never leaves fewer
/// copies than it began with. The owner does not remove itself: it hands over first.
[[nodiscard]] std::optional<std::vector<member_id>>
next_voters(std::vector<member_id> voters, const std::vector<member_id>& wanted,
            const shard_context& context, const std::function<bool(member_id)>& is_current);

} // namespace keyward
