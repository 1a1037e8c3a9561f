#include "actors/engine/engine.hpp"

#include <keyward/limits.hpp>

#include "actors/engine/engine_calls.hpp"
#include "actors/engine/shard_actor.hpp"
#include "actors/engine/ticker.hpp"
#include "actors/runtime/borrowed_thread.hpp"
#include "actors/runtime/process_limits.hpp"
#include "actors/services/overdue_transactions.hpp"
#include "messages/codec/codec.hpp"

#include <boost/container/small_vector.hpp>
#include <caf/actor_system.hpp>
#include <caf/actor_system_config.hpp>
#include <caf/send.hpp>
#include <thread>

namespace keyward {
namespace {

/// Each event is tried against every watch of its partition.
constexpr std::size_t max_watches = 16'384;

/// For what waits in the shards' mailboxes, from clients and again from peers.
std::size_t max_mailbox_bytes() {
  return within_memory(std::size_t{256} << 20U, 3 * max_value_bytes);
}

void fit_in_memory(shard_options& options) {
  for (std::size_t* each : {&options.max_provisional_bytes, &options.max_bytes_in_flight,
                            &options.max_history_bytes, &options.replication.retained_bytes})
    *each = within_memory(*each);
  options.replication.extra_copy_bytes = within_memory(options.replication.extra_copy_bytes, 0);
}

void check_message(const envelope& received, std::size_t partitions) {
  const auto exists = [partitions](partition_id each) { return index_of(each) < partitions; };
  const auto* probe = std::get_if<position_probe>(&received.message);
  if (!exists(received.partition) || (probe && !std::ranges::all_of(probe->partitions, exists)))
    throw malformed{"a message names a partition that does not exist"};
  if (const auto* passed = std::get_if<forward>(&received.message);
      passed && needs_transaction(passed->request.what) && !passed->request.transaction)
    throw malformed{"the step of a transaction names none"};
}

bool is_small(const shared_call& tested) {
  return !tested->asked.partition && tested->footprint <= 4096;
}

} // namespace

void configure_scheduler(caf::actor_system_config& config, std::size_t threads) {
  // Work stealing polls, which costs an idle node 2% of a core.
  config.set("scheduler.policy", caf::atom("sharing"));
  config.set("scheduler.max-threads", threads);
  // By default a busy actor keeps its thread for ever, and heartbeats would wait behind it.
  config.set("scheduler.max-throughput", 256);
}

struct engine::state {
  caf::actor_system& system;
  std::size_t partitions;
  shared_by_shards shared;
  std::vector<shard_actor> shards{};
  std::mutex watches_mutex{};
  std::vector<std::weak_ptr<watch_queue>> watches{};
  std::atomic<bool> has_failed = false;
  std::jthread ticker{};

  [[nodiscard]] std::size_t shard_of(partition_id partition) const {
    return index_of(partition) % shards.size();
  }

  template <class... Message>
  void tell_all(const Message&... message) const {
    for (const shard_actor& each : shards)
      caf::anon_send(each, message...);
  }
};

engine::engine(caf::actor_system& system, store& disk, engine_options options) {
  // Half of the threads are left to the coordinators and the peer links. Each shard has batches of
  // its own for every peer, so on two cores a second pays only where there is none.
  shard_options& each = options.shards;
  each.count = std::min(std::max<std::size_t>(options.threads / 2, options.is_alone ? 2 : 1),
                        each.partitions);
  fit_in_memory(each);
  const auto on_failure = [this, tell = options.on_failure](const std::exception& cause) {
    fail();
    tell(cause);
  };
  const auto on_overdue = [this](overdue_transaction left) {
    wind_up(host_of(*this), std::move(left));
  };
  each.seed = random_id();
  state_.reset(new state{
      system, each.partitions, {disk, {each, disk}, on_failure, options.on_roster, on_overdue}});
  for (each.index = 0; each.index < each.count; ++each.index) {
    each.seed = random_id();
    state_->shards.push_back(spawn_shard(system, each, state_->shared));
  }
  state_->ticker = start_ticker(system, state_->shards, state_->shared.activities);
}

engine::~engine() {
  state_->ticker = {};
  fail();
  state_->system.await_all_actors_done();
}

void engine::fail() {
  state_->has_failed = true;
  state_->shared.node.gate.close_all();
  for (const shard_actor& each : state_->shards)
    caf::anon_send_exit(each, caf::exit_reason::user_shutdown);
}

void engine::set_roster(const roster& cluster) {
  state_->shared.node.offer(cluster);
  state_->tell_all(caf::update_atom_v);
}

void engine::begin_retiring() {
  state_->tell_all(caf::leave_atom_v);
}

void engine::retire() {
  begin_retiring();
  // Quiet for a few ticks in a row, so that peers have finished electing and stopped forwarding.
  for (ticks quiet = 0, left = in_ticks(std::chrono::seconds{2});
       quiet < 3 && left > 0 && !state_->has_failed; --left) {
    std::this_thread::sleep_for(tick_length);
    const shard_report now = state_->shared.node.summary();
    quiet = now.retiring && now.replication.handed_over && now.calls == 0 ? quiet + 1 : 0;
  }
}

std::optional<reply> engine::read_now(const entry_key& key) const {
  std::optional<reply> found = state_->shared.node.read_now(key);
  if (found)
    state_->shared.node.note_read(key.stored, !found->held.empty());
  return found;
}

node_state& engine::local() const noexcept {
  return state_->shared.node;
}

std::shared_ptr<watch_queue> engine::watch(std::string_view namespace_name, selection wanted,
                                           std::function<void()> wake) {
  auto [watcher, queue] =
      subscribe(namespace_name, std::move(wanted), partitions(), std::move(wake));
  const std::scoped_lock lock{state_->watches_mutex};
  if (state_->watches.size() == max_watches)
    std::erase_if(state_->watches, [](const auto& each) { return each.expired(); });
  if (state_->watches.size() == max_watches)
    throw error{errc::overloaded, "the node has " + std::to_string(max_watches) +
                                      " watches, and takes no more; end some first"};
  state_->watches.push_back(queue);
  state_->tell_all(watcher);
  return std::move(queue);
}

std::size_t engine::partitions() const noexcept {
  return state_->partitions;
}

cluster_level engine::level() const noexcept {
  return state_->shared.node.level();
}

wall_time engine::now() const {
  return state_->shared.node.clock.now();
}

namespace_statistics engine::statistics(std::string_view namespace_name) const {
  check_size("namespace's name", namespace_name.size(), max_namespace_bytes);
  return state_->shared.node.statistics.read(stored_name(namespace_name));
}

void engine::submit(std::vector<shared_call> batch, this_thread use) {
  if (state_->shared.submitted_bytes > max_mailbox_bytes() && !state_->has_failed) {
    for (const shared_call& each : batch) {
      each->answered = too_many_requests();
      each->deliver();
    }
    return;
  }
  const bool lend = use == this_thread::lend && std::ranges::all_of(batch, is_small);
  boost::container::small_vector<shared_call_batch, 4> shares(state_->shards.size());
  for (shared_call& each : batch) {
    shared_call_batch& share = shares[state_->shard_of(each->partition_among(state_->partitions))];
    if (!share) {
      share = std::make_shared<call_batch>();
      share->calls.reserve(std::min(batch.size(), 2 * batch.size() / shares.size() + 1));
    }
    share->bytes += each->footprint;
    share->calls.push_back(std::move(each));
  }
  for (std::size_t i = 0; i < shares.size(); ++i) {
    if (!shares[i])
      continue;
    state_->shared.submitted_bytes += shares[i]->bytes;
    borrowed_thread{state_->system}.send(lend, state_->shards[i], std::move(shares[i]));
  }
}

void engine::link_made(const peer_link& link) {
  state_->tell_all(caf::open_atom_v, link);
}

void engine::link_lost(member_id peer, std::uint64_t number) {
  state_->tell_all(caf::close_atom_v, peer_link{peer, number});
}

void engine::receive(member_id from, std::string_view envelopes, peer_protocol protocol) {
  // The protocols take this as any other loss.
  if (state_->shared.received_bytes > max_mailbox_bytes())
    return;
  std::vector<peer_batch> shares(state_->shards.size(), peer_batch{from});
  // Most messages are short, and take far longer to move than to make room for.
  for (peer_batch& each : shares)
    each.envelopes.reserve(std::min<std::size_t>(envelopes.size() / 32 / shares.size(), 1024));
  for (reader in{envelopes}; !in.at_end();) {
    const std::size_t before = in.bytes_left();
    envelope next = read_envelope(in, protocol);
    check_message(next, state_->partitions);
    peer_batch& share = shares[state_->shard_of(next.partition)];
    share.bytes += sizeof next + before - in.bytes_left();
    share.envelopes.push_back(std::move(next));
  }
  for (std::size_t i = 0; i < shares.size(); ++i) {
    state_->shared.received_bytes += shares[i].bytes;
    if (!shares[i].envelopes.empty())
      caf::anon_send(state_->shards[i], std::move(shares[i]));
  }
}

engine_status engine::status() const {
  const shared_by_shards& shared = state_->shared;
  const node_state& node = shared.node;
  engine_status found{node.summary(),
                      shared.disk.usage(),
                      shared.coordinators,
                      node.evictor.kept_bytes() >= node.rules.max_bytes() / 10 * 9,
                      node.statistics.read_all(),
                      shared.disk.write_failure()};
  for (const auto& [name, counts] : found.namespaces)
    found.stored_by_namespace.emplace(name, shared.disk.usage_in(stored_name(name)));
  found.now = now();
  found.unconfirmed_reads = node.freshness.unconfirmed_reads;
  found.intents = node.freshness.intents();
  found.transaction_restarts = node.transaction_restarts;
  found.is_too_small = node.evictor.is_too_small();
  found.transients = shared.disk.transients();
  found.disk_room = shared.disk.disk_room();
  found.clocks = node.clock.report();
  found.evicts_guarded_entries = node.evictor.evicts_guarded_entries();
  return found;
}

} // namespace keyward
