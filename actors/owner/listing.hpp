#pragma once

#include "messages/wire/pages.hpp"
#include "messages/wire/request.hpp"
#include "storage/store/store.hpp"

namespace keyward {

/// The request for one page of a partition. `in_namespace` is any key of the namespace.
[[nodiscard]] request make_listing_request(const entry_key& in_namespace, partition_id partition,
                                           const listing_request& page);

/// Answers such a request from the store, after a bounded amount of work, so a page may be empty
/// and yet not be the last. `keys_in_use` gives those that have a lease or a request in flight.
/// Throws `errc::too_big` if the selection costs too much to match on an entry.
[[nodiscard]] listing list_page(const store& from, partition_id partition, const request& asked,
                                wall_time now,
                                const std::function<std::vector<entry_key>()>& keys_in_use);

// The items' versions travel beside their listing, in the reply's `results`.

[[nodiscard]] blob encode_versions(const listing& page);
[[nodiscard]] listing listing_with_versions(const reply& answered);

} // namespace keyward
