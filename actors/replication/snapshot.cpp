#include "actors/replication/snapshot.hpp"

namespace keyward {
namespace {

constexpr ticks chunk_timeout = in_ticks(std::chrono::seconds{3});

} // namespace

void send_chunk(member_id to, partition_id partition, const chunk_request& request,
                const replica& local, shard_context& context) {
  if (!local.is_member() || !local.log().whole())
    return;
  std::vector<row> rows = context.store.scan(partition, request.after, max_message_bytes);
  const bool last = rows.empty() || context.store.scan(partition, rows.back().key, 1).empty();
  context.out.send(
      to, partition,
      chunk{local.epoch(), request.after, local.log().committed(), std::move(rows), last});
}

snapshot_transfer::snapshot_transfer(partition_id partition, member_id source, replica& local,
                                     shard_context& context)
    : partition_{partition}, source_{source}, replica_{local}, context_{context},
      committed_at_start_{local.log().committed().index} {
  ask();
}

void snapshot_transfer::receive(member_id from, const chunk& message) {
  const log_index oldest_usable = first_as_of_ ? first_as_of_->index : committed_at_start_ + 1;
  if (over() || from != source_ || message.after != cursor_ ||
      message.as_of.index < oldest_usable || !replica_.defer_to(message.epoch))
    return;
  if (!first_as_of_)
    first_as_of_ = message.as_of;
  replica_.log().restore(message.as_of.index, with_removals(message));
  if (message.last) {
    replica_.log().skip_to(*first_as_of_);
    ended_ = true;
  } else {
    cursor_ = message.rows.at(message.rows.size() - 1).key;
    ask();
  }
}

// A change applied meanwhile may have put an older row over a chunk's, and skipping ahead would
// then leave it there.
bool snapshot_transfer::over() const {
  return ended_ || replica_.log().committed().index != committed_at_start_ ||
         !context_.reaches(source_) || context_.now - asked_at_ > chunk_timeout;
}

void snapshot_transfer::ask() {
  asked_at_ = context_.now;
  context_.out.send_once_saved(source_, partition_, chunk_request{cursor_});
}

/// The chunk's rows, and a removal for each local row in its range that it lacks.
std::vector<row> snapshot_transfer::with_removals(const chunk& message) const {
  std::vector<row> rows = message.rows;
  for (std::string after = message.after;;) {
    const std::vector<row> page = context_.store.scan(partition_, after, max_message_bytes);
    if (page.empty())
      return rows;
    for (const row& local : page) {
      if (!message.last && (message.rows.empty() || local.key > message.rows.back().key))
        return rows;
      if (!std::ranges::binary_search(message.rows, local.key, {}, &row::key))
        rows.push_back({local.key, std::nullopt});
    }
    after = page.back().key;
  }
}

} // namespace keyward
