// A reply that holds a large collection's header is of little use away from its rows. So whoever
// answers a request there adds what the asker needs of them.
#pragma once

#include "actors/shared/namespace_rules.hpp"
#include "messages/wire/edit.hpp"
#include "storage/collections/node_cache.hpp"

namespace keyward {

/// Gives `answered` the results of a read's edits, or the whole value, if `asked` wants either.
/// Throws `node_unavailable`, `damage`, or `errc::too_big` past the limits on those.
void complete_reply(reply& answered, const request& asked, const node_reader& nodes,
                    const namespace_rule& rule, wall_time now);

} // namespace keyward
