#include "actors/replication/snapshot.hpp"

#include "actors/replication/stored_entries.hpp"
#include "messages/codec/codec.hpp"

#include <xxhash.h>

namespace keyward {
namespace {

/// For the first try at a chunk. Each further try waits twice as long, since the link may be slow.
constexpr ticks chunk_timeout = in_ticks(std::chrono::seconds{2});
constexpr unsigned max_tries = 4;

/// Rows reach the log a little out of the order of their times. Too short a margin costs a whole
/// chunk, and nothing worse.
constexpr std::chrono::milliseconds since_margin{20};

/// A sum, so that two sets of rows can be hashed apart and added.
std::uint64_t hash_rows(const std::vector<row>& rows, const range_check& bounds) {
  std::uint64_t sum = 0;
  for (const auto& [key, held] : rows) {
    if (!held || (held->kind == entry_kind::tombstone && held->written < bounds.tombstones_from) ||
        (held->kind == entry_kind::receipt && held->written < bounds.receipts_from))
      continue;
    writer identity;
    identity(key, held->version, held->written, held->lifespan);
    sum += XXH3_64bits(identity.view().data(), identity.view().size());
  }
  return sum;
}

} // namespace

void send_chunk(member_id to, partition_id partition, const chunk_request& request,
                const replica& local, shard_context& context) try {
  const replica_log& log = local.log();
  if (!local.keeps_rows() || !log.whole())
    return;
  chunk sent{local.epoch(),
             request.after,
             std::nullopt,
             log.committed(),
             log.committed_voters(),
             context.store.scan(partition, request.after, context.chunk_bytes),
             std::nullopt};
  if (!sent.rows.empty() && !context.store.scan(partition, sent.rows.back().key, 1).empty())
    sent.through = sent.rows.back().key;
  if (request.since) {
    sent.check = range_check{purge_mark(context.store, partition).written,
                             context.clock() - receipt_lifetime + std::chrono::seconds{15}};
    sent.check->hash = hash_rows(sent.rows, *sent.check);
    std::erase_if(sent.rows, [&](const row& each) {
      return each.entry->written < *request.since && each.key != purge_mark_key;
    });
  }
  context.out.send(to, partition, std::move(sent));
} catch (const damage&) {
  // The asker turns to another replica, or comes back when this one is mended.
}

snapshot_transfer::snapshot_transfer(purpose why, partition_id partition, member_id source,
                                     replica& local, shard_context& context)
    : purpose_{why}, partition_{partition}, source_{source}, replica_{local}, context_{context},
      committed_at_start_{local.log().committed().index} {
  if (committed_at_start_ > 0 && purpose_ == purpose::catch_up)
    since_ = context.store.state(partition).newest_row - since_margin;
  ask(since_);
}

void snapshot_transfer::receive(member_id from, const chunk& message) {
  const log_index oldest_usable = purpose_ == purpose::repair ? replica_.log().committed().index
                                  : first_                    ? first_->position.index
                                                              : committed_at_start_ + 1;
  if (over() || from != source_ || message.after != cursor_ ||
      message.as_of.index < oldest_usable || !replica_.defer_to(message.epoch))
    return;

  std::vector<row> rows = message.rows;
  const std::vector<row> others = local_rows_not_in(message);
  if (!message.check) {
    for (const row& surplus : others)
      rows.push_back({surplus.key, std::nullopt});
  } else if (hash_rows(rows, *message.check) + hash_rows(others, *message.check) !=
             message.check->hash) {
    return ask(std::nullopt);
  }

  if (replica_.refuses_data() && adds_data(context_.store, partition_, rows)) {
    ended_ = true;
    return;
  }
  if (!first_)
    first_ = restart_log{message.as_of, message.voters};
  replica_.log().restore(message.as_of.index, std::move(rows));
  if (message.through) {
    cursor_ = *message.through;
    late_tries_ = 0;
    return ask(since_);
  }
  ended_ = true;
  if (purpose_ == purpose::repair)
    context_.out.recheck(partition_);
  else
    replica_.log().skip_to(first_->position, first_->voters);
}

bool snapshot_transfer::over() const {
  // A change applied meanwhile may have put an older row over a chunk's, and skipping ahead would
  // then leave it there.
  const bool overtaken =
      purpose_ == purpose::catch_up && replica_.log().committed().index != committed_at_start_;
  // A source with damage of its own says nothing, and a repair has others to turn to.
  const unsigned tries = purpose_ == purpose::repair ? max_tries / 2 : max_tries;
  return ended_ || overtaken || !context_.reaches(source_) || late_tries_ >= tries;
}

void snapshot_transfer::tick() {
  if (context_.now - asked_at_ > chunk_timeout << late_tries_ && ++late_tries_ < max_tries)
    ask(asked_since_);
}

void snapshot_transfer::ask(std::optional<wall_time> since) {
  asked_at_ = context_.now;
  asked_since_ = since;
  context_.out.send_once_saved(source_, partition_, chunk_request{cursor_, since});
}

/// The rows in the chunk's range that this node has and the chunk has not, without their content.
std::vector<row> snapshot_transfer::local_rows_not_in(const chunk& message) const {
  std::vector<row> found;
  for (std::string after = message.after;;) {
    std::vector<row> page = context_.store.salvage(partition_, after, context_.chunk_bytes);
    if (page.empty())
      return found;
    after = page.back().key;
    for (row& local : page) {
      if (message.through && local.key > *message.through)
        return found;
      if (local.entry)
        local.entry->content = {};
      if (!std::ranges::binary_search(message.rows, local.key, {}, &row::key))
        found.push_back(std::move(local));
    }
  }
}

} // namespace keyward
