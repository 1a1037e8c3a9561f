// What the edits of collections do. `edit_kind` says what each one means.
#pragma once

#include "messages/wire/edit_fault.hpp"
#include "storage/collections/collection.hpp"

namespace keyward {

/// `step` must be one that only reads.
[[nodiscard]] edit_result read_collection(collection& from, const edit& step);

/// An edit whose result is an error has changed nothing.
struct collection_change {
  edit_result result;
  bool has_changed = false;
};

[[nodiscard]] collection_change change_collection(collection& in, const edit& step);

/// A run of ranks.
struct rank_range {
  std::uint64_t first = 0;
  std::uint64_t count = 0;
};

/// The ranks that an edit of a range is about.
[[nodiscard]] rank_range ranks_of(collection& in, const edit& step);

/// Visits them from the last to the first.
void visit_backwards(const collection& in, rank_range ranks, const element_visitor& each);

/// Whether an encoded value reads as this text.
[[nodiscard]] bool reads_as(std::string_view encoded, std::string_view text);

} // namespace keyward
