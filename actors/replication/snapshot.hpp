// How a replica catches up once its peers have forgotten the changes that it lacks.
//
// It pulls the partition's rows chunk by chunk, each once the last is on disk. The sender keeps no
// state and stops for nobody, so later chunks are as of later changes. The receiver then replays
// the log from the first chunk's change, and since changes overwrite whole rows, its rows are right
// again once it passes the last chunk's.
//
// A replica that has older rows asks only for those written since, and a hash of the rest. Only if
// the hash differs from its own does it ask for that chunk whole. So it pays for what it missed.
//
// A replica with damaged rows pulls them all in the same way, but keeps its log and goes on
// following it, so it takes only chunks that are as of its last committed change or later.
#pragma once

#include "actors/replication/replica.hpp"

namespace keyward {

/// Sends the chunk that `request` asks for, if this replica's rows are fit to be copied.
void send_chunk(member_id to, partition_id partition, const chunk_request& request,
                const replica& local, shard_context& context);

/// The receiving end of one snapshot.
class snapshot_transfer {
public:
  enum class purpose : bool { catch_up, repair };

  snapshot_transfer(purpose why, partition_id partition, member_id source, replica& local,
                    shard_context& context);

  void receive(member_id from, const chunk& message);
  void tick();

  /// Whether it has finished or failed. A failed one is harmless, and the next gap starts another.
  [[nodiscard]] bool over() const;

private:
  void ask(std::optional<wall_time> since);
  [[nodiscard]] std::vector<row> local_rows_not_in(const chunk& message) const;

  purpose purpose_;
  partition_id partition_;
  member_id source_;
  replica& replica_;
  shard_context& context_;
  log_index committed_at_start_;
  std::optional<wall_time> since_;
  /// Where the log will go on from.
  std::optional<restart_log> first_;
  std::string cursor_{last_local_key};
  ticks asked_at_ = 0;
  std::optional<wall_time> asked_since_;
  unsigned late_tries_ = 0;
  bool ended_ = false;
};

} // namespace keyward
