#include "actors/shard/shard.hpp"

#include "actors/replication/stored_entries.hpp"

namespace keyward {

shard::as_member::as_member(const roster& cluster, const std::vector<partition_id>& mine,
                            const shard_options& options, notice_board& board,
                            shard_context& context)
    : partitions{cluster, mine, options.replication, board.gate, context},
      desk{partitions, context, options.max_bytes},
      outbox{mine, options.max_outbox_bytes / options.count, board.gate, context},
      purger{partitions, desk, context, options.max_tombstones} {
  if (options.index == 0)
    steward.emplace(board, context);
}

shard::shard(shard_options options, store& disk, notice_board& board)
    : options_{std::move(options)}, store_{disk}, board_{board},
      context_{options_.self, disk, options_.seed, options_.clock},
      router_{{options_.partitions, options_.max_bytes_in_flight / options_.count,
               options_.max_coordinators / options_.count, options_.provisional_writes},
              context_} {
  for (std::size_t i = options_.index; i < options_.partitions; i += options_.count)
    mine_.push_back(static_cast<partition_id>(i));
}

void shard::read_board() {
  const auto latest = board_.roster();
  if (latest == roster_)
    return;
  output_.roster = roster_ = latest;
  if (roster_->find(context_.self) == nullptr)
    retire();
  if (member_)
    member_->partitions.set_roster(*roster_);
  else
    member_ = std::make_unique<as_member>(*roster_, mine_, options_, board_, context_);
  router_.serve_with({roster_, member_->partitions, member_->desk, member_->outbox});
}

void shard::receive(member_id from, envelope message) {
  if (!member_)
    return;
  if (auto* forwarded = std::get_if<forward>(&message.message))
    router_.receive(from, message.partition, std::move(*forwarded));
  else if (auto* returned = std::get_if<forward_reply>(&message.message))
    router_.receive(from, std::move(*returned));
  else if (const auto* later = std::get_if<roster>(&message.message))
    board_.offer(*later);
  else if (const auto* progress = std::get_if<bulletin>(&message.message);
           progress && member_->steward)
    member_->steward->receive(from, *progress);
  else
    member_->partitions.receive(from, message);
}

void shard::link_lost(member_id peer) {
  context_.backlog.erase(peer);
  if (context_.linked.erase(peer) == 0 || !member_)
    return;
  member_->partitions.link_lost(peer);
  router_.link_lost(peer);
}

void shard::tick() {
  ++context_.now;
  if (member_ && member_->steward)
    if (const auto due = member_->steward->tick())
      router_.submit_quietly(make_amendment(*due));
  read_board();
  if (member_) {
    member_->partitions.tick();
    std::ranges::copy(member_->desk.tick(context_.clock()), std::back_inserter(output_.retired));
    // Each partition in its own tick of the period, so that no tick is long.
    for (std::size_t i = context_.now % purger::period; i < mine_.size(); i += purger::period)
      tidy(mine_[i]);
  }
  router_.tick();
  post_report();
}

shard_output shard::flush() {
  // What this node tells itself can settle more, so go round until nothing does.
  for (bool again = member_ != nullptr; std::exchange(again, false);) {
    bool newly_serving = false;
    member_->partitions.flush(
        [&](partition_id changed) { newly_serving |= member_->desk.advance(changed); });
    if (newly_serving)
      router_.retry_parked();
    router_.serve_waiting();
    for (conclusion& each : member_->desk.take_conclusions())
      router_.conclude(std::move(each));
    for (letter& each : context_.out.take_letters()) {
      if (each.to == context_.self) {
        receive(context_.self, std::move(each.envelope));
        again = true;
      } else if (context_.reaches(each.to)) {
        output_.letters.push_back(std::move(each));
      }
    }
  }
  if (member_)
    output_.assignments = member_->desk.take_assignments();
  output_.replies = router_.take_replies();
  output_.sync = context_.out.take_sync();
  return std::exchange(output_, {});
}

void shard::tidy(partition_id partition) {
  member_->purger.purge(partition, board_.cluster_drained);
  store_.discard(partition,
                 {purge_mark(store_, partition).written, context_.clock() - receipt_lifetime});
}

void shard::post_report() {
  shard_report report{.replication = {false, false}, .calls = router_.calls()};
  if (member_)
    report = {member_->partitions.status(), roster_->revision,      router_.calls(),
              member_->outbox.size(),       member_->outbox.lost(), member_->outbox.drained()};
  report.retiring = context_.retiring;
  board_.post(options_.index, std::move(report));
}

} // namespace keyward
