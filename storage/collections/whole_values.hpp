// Large collections, for the calls that deal in whole values.
#pragma once

#include <keyward/selection.hpp>

#include "messages/values/work_budget.hpp"
#include "storage/collections/node_cache.hpp"
#include "storage/store/store.hpp"

namespace keyward {

/// Reads the nodes that go with a header of the version `as_of`. A later write may have replaced
/// some, which is known by their versions, so any thread may use it without a lock. The store must
/// have that header, or have had it.
[[nodiscard]] node_reader nodes_in(const store& disk, partition_id partition, version as_of);

/// Packs the collection if `content` is a header, and the result would be no more than `limit`.
/// Otherwise it returns `content`.
[[nodiscard]] blob whole_if_within(std::size_t limit, const blob& content,
                                   const node_reader& nodes);

/// The same, but it throws `errc::too_big` for one that is past the limit of a value.
[[nodiscard]] blob whole_value(const blob& content, const node_reader& nodes);

[[nodiscard]] error too_large_to_read_whole(std::string_view header);

/// As `selects_encoded_value`, for any content. A query reads only the elements that it names.
[[nodiscard]] bool selects_content(const selection& by, const blob& content,
                                   const node_reader& nodes, work_budget& budget);

/// What to store for `content`, which is a header if it is a large packed collection. Its nodes are
/// then added to `out`.
[[nodiscard]] blob spread_if_large(const blob& content, version written,
                                   std::vector<node_write>& out);

/// Adds what is to be written once no entry has the collection with this header any more.
void drop_nodes(const collection_header& of, std::vector<node_write>& out);

} // namespace keyward
