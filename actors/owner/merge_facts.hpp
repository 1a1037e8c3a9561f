// What decides a provisional write's fate, beside its key's own row.
#pragma once

#include "messages/wire/request.hpp"
#include "storage/store/store.hpp"

namespace keyward {

struct merge_facts {
  /// A later invalidation would have picked the value.
  bool is_invalidated = false;
  /// One may have, and no longer says.
  bool is_unrankable = false;
  /// A tombstone from before this time would be born purged.
  wall_time purged_through{};
  /// What to rank it against while the key is at this entry's version, which is a purge mark's.
  std::optional<entry> when_absent{};
};

[[nodiscard]] merge_facts find_merge_facts(const store& in, partition_id partition,
                                           const request& merge, wall_time now);

} // namespace keyward
