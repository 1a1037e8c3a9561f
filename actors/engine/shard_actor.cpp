#include "actors/engine/shard_actor.hpp"

#include "actors/engine/link_writer.hpp"
#include "actors/engine/shard.hpp"
#include "actors/owner/coordinator_actors.hpp"
#include "actors/runtime/batches.hpp"
#include "messages/codec/codec.hpp"
#include <caf/actor_system.hpp>
#include <caf/send.hpp>
#include <caf/typed_event_based_actor.hpp>

namespace keyward {
namespace {

class shard_impl final : public shard_actor::base {
public:
  shard_impl(caf::actor_config& config, const shard_options* options, shared_by_shards* shared)
      : shard_actor::base{config}, index_{options->index}, shared_{*shared},
        shard_{*options, shared->disk, shared->node},
        coordinators_{system(), shared->disk, shared->coordinators, shared->on_failure,
                      [self = address()] {
                        if (const auto alive = caf::actor_cast<shard_actor>(self))
                          caf::anon_send(alive, caf::get_atom_v);
                      }} {
    set_handlers(*this, shared->on_failure);
  }

  behavior_type make_behavior() override {
    return {
        [this](caf::flush_atom) { flush(); },
        [this](caf::ok_atom, std::uint64_t sync) { changed().saved(sync); },
        [this](const shared_call_batch& batch) {
          shared_.submitted_bytes -= batch->bytes;
          take_in_groups(batch->calls, [this](auto group) { shard_.submit(group); });
        },
        [this](const shared_subscription& watcher) { changed().watch(watcher); },
        [this](peer_batch& batch) {
          shared_.received_bytes -= batch.bytes;
          take_in_groups(batch.envelopes, [&](auto group) { shard_.receive(batch.from, group); });
        },
        [this](caf::get_atom) { changed(); },
        [this](caf::open_atom, const peer_link& link) {
          changed().link_lost(link.peer);
          links_.insert_or_assign(link.peer, link_writer{link});
          changed().link_made(link.peer);
        },
        [this](caf::close_atom, const peer_link& link) {
          const auto current = links_.find(link.peer);
          if (current == links_.end() || current->second.link().number != link.number)
            return;
          links_.erase(current);
          changed().link_lost(link.peer);
        },
        [this](caf::tick_atom) { tick(); },
        [this](caf::update_atom) { changed().refresh_roster(); },
        [this](caf::leave_atom) { changed().retire(); },
    };
  }

  void on_exit() override {
    for (const shared_call& each : shard_.stop())
      each->deliver();
    coordinators_.retire_all();
    links_.clear();
  }

private:
  /// The shard, with a flush queued behind all that is already in the mailbox. So the busier the
  /// node, the more goes into each sync and each message to a peer.
  shard& changed() {
    if (!std::exchange(flush_queued_, true)) {
      shared_.activities[index_].had_work.store(true, std::memory_order_relaxed);
      send(this, caf::flush_atom_v);
    }
    return shard_;
  }

  /// The decisions of a group are made while its calls and rows are still in the processor's cache.
  template <class Item, class Take>
  void take_in_groups(std::vector<Item>& items, const Take& take) {
    changed();
    for_each_group(items, prefetch_group, [&](std::span<Item> group) {
      take(group);
      coordinators_.assign(shard_.take_assignments());
      take_decisions();
    });
  }

  void tick() {
    shared_.activities[index_].awaits_tick = false;
    for (auto& [peer, link] : links_)
      if (link.has_moved_bulk())
        shard_.note_bulk_progress(peer);
    shard_.tick();
    flush();
  }

  void flush() {
    flush_queued_ = false;
    for (const auto& [peer, link] : links_)
      shard_.note_backlog(peer, link.link().load->backlog);
    take_decisions();
    do
      carry_out(shard_.flush());
    while (take_decisions());
  }

  void carry_out(shard_output output) {
    if (output.unfinished)
      changed();
    if (output.sync) {
      // With few callers, the journal's thread is better spent on them than on waking another.
      const bool lend = shard_.calls() * shared_.node.shards() <= few_requests;
      shared_.disk.sync([self = shard_actor{this}, sync = *output.sync, lend] {
        borrowed_thread{self.home_system()}.send(lend, self, caf::ok_atom_v, sync);
      });
    }
    if (output.roster && index_ == 0)
      shared_.on_roster(*output.roster);
    send_messages(output.messages);
    for (overdue_transaction& each : output.overdue)
      shared_.on_overdue(std::move(each));
    for (shared_call& each : output.finished)
      std::exchange(each, nullptr)->deliver();
    for (const coordinator_slot slot : output.retired)
      coordinators_.retire(slot);
    coordinators_.assign(std::move(output.assignments));
  }

  void send_messages(const std::vector<outgoing_message>& messages) {
    for (const outgoing_message& each : messages)
      if (const auto link = links_.find(each.to); link != links_.end())
        link->second.add(each.envelope);
    for (auto& [peer, link] : links_)
      link.flush();
  }

  /// Returns whether there were any.
  bool take_decisions() {
    const std::vector<shared_decision> all = coordinators_.take_decisions();
    for (const shared_decision& made : all)
      shard_.decided(*made);
    return !all.empty();
  }

  std::size_t index_;
  shared_by_shards& shared_;
  shard shard_;
  coordinator_actors coordinators_;
  bool flush_queued_ = false;
  std::map<member_id, link_writer> links_;
};

} // namespace

call_batch::~call_batch() {
  for (const shared_call& each : calls) {
    if (!each)
      continue;
    each->answered =
        failed(errc::closed, "this node has stopped working; nothing changed. See its log");
    each->deliver();
  }
}

shard_actor spawn_shard(caf::actor_system& system, const shard_options& options,
                        shared_by_shards& shared) {
  return system.spawn<shard_impl>(&options, &shared);
}

} // namespace keyward
