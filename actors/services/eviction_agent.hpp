#pragma once

#include "actors/routing/router.hpp"
#include "actors/shared/evictor.hpp"

namespace keyward {

/// One shard's errands for the node's `evictor`: it reports the shard's rows, asks the owners to
/// evict the victims, and passes this node's reads on to the other replicas.
class eviction_agent {
public:
  eviction_agent(const shard_options& options, const std::vector<partition_id>& mine,
                 const partition_set& partitions, router& routes, evictor& node,
                 shard_context& context)
      : options_{options}, mine_{mine}, partitions_{partitions}, router_{routes}, evictor_{node},
        context_{context} {}

  /// `found` for rows that come from a snapshot or the store, and not from the log.
  void note(std::string_view key, const std::optional<entry_view>& held, bool found);
  void note_found(const std::vector<row>& rows);

  void tick();
  void flush();

private:
  void report_stored_rows();
  void carry_out(bool on_tick);
  void ask_to_evict(std::string key);
  void share(const std::vector<std::uint64_t>& reads);

  const shard_options& options_;
  const std::vector<partition_id>& mine_;
  const partition_set& partitions_;
  router& router_;
  evictor& evictor_;
  shard_context& context_;
  std::vector<row_note> notes_;

  /// How far the stored rows have been reported, and for which of the evictor's generations.
  std::uint64_t generation_ = 0;
  std::size_t unreported_partitions_ = 0;
  std::string cursor_;
};

} // namespace keyward
