#pragma once

#include "actors/client/watch_queue.hpp"
#include "actors/engine/peer_link.hpp"
#include "actors/owner/call.hpp"
#include "actors/shared/node_state.hpp"
#include "messages/formats/peer_protocol.hpp"

namespace caf {
class actor_system;
class actor_system_config;
} // namespace caf

namespace keyward {

struct engine_status {
  shard_report shards;
  store_usage stored;
  std::size_t coordinators = 0;
  /// Whether so much is stored that no policy evicts, that writes are refused or soon will be.
  bool nearly_full = false;
  std::map<std::string, namespace_statistics> namespaces{};
  /// Why the disk takes no writes, if it does not.
  std::optional<std::string> disk_failure{};
  /// For each of `namespaces`.
  usage_by_namespace stored_by_namespace{};
  wall_time now{};
  clock_report clocks{};
  bool evicts_guarded_entries = false;
  transient_usage transients{};
  std::uint64_t disk_room = store::no_bound;
  std::uint64_t unconfirmed_reads = 0;
  std::uint64_t intents = 0;
  std::uint64_t transaction_restarts = 0;
  /// As `evictor::is_too_small`.
  bool is_too_small = false;
};

struct engine_options {
  /// For every shard; the engine sets `index`, `count` and `seed`.
  shard_options shards;
  std::size_t threads = 1;
  /// Called, on any thread, if a shard stops because of damaged data or a bug.
  std::function<void(const std::exception&)> on_failure;
  /// Called, on an actor's thread, with each later roster that the engine learns.
  std::function<void(const roster&)> on_roster = [](const roster&) {};
  /// The node starts as the only member of its cluster.
  bool is_alone = false;
};

/// Sets up an actor system to run an engine on `threads` threads.
void configure_scheduler(caf::actor_system_config& config, std::size_t threads);

/// A node without its ports: the shard actors and their coordinators, over one store. Every member
/// function may be called on any thread.
class engine {
public:
  /// Throws `errc::invalid_input` if the storage options are bad.
  engine(caf::actor_system& system, store& disk, engine_options options);

  /// Fails the requests in flight, and waits until the system has no actor left.
  ~engine();

  engine(const engine&) = delete;
  engine& operator=(const engine&) = delete;

  /// The first roster starts the engine, and must come before any link. Later ones move data.
  void set_roster(const roster& cluster);

  /// Ends the shards. The requests in flight fail, and so do all later ones, reads too.
  void fail();

  /// Refuses new requests from now on, and hands over what this node owns.
  void begin_retiring();
  /// The same, and waits a short while for the handovers and the requests in flight.
  void retire();

  /// Answers a recent read on the caller's thread, if the store alone can.
  [[nodiscard]] std::optional<reply> read_now(const entry_key& key) const;

  /// For other reads on the caller's thread.
  [[nodiscard]] node_state& local() const noexcept;

  /// Whether small requests may be begun, and other callers answered, before it returns.
  enum class this_thread : bool { keep, lend };
  void submit(std::vector<shared_call> batch, this_thread use = this_thread::keep);

  /// The watch lasts as long as its queue. Throws if the selection is bad, or `errc::overloaded`.
  [[nodiscard]] std::shared_ptr<watch_queue>
  watch(std::string_view namespace_name, selection wanted, std::function<void()> wake = {});

  [[nodiscard]] std::size_t partitions() const noexcept;
  [[nodiscard]] cluster_level level() const noexcept;
  [[nodiscard]] wall_time now() const;
  [[nodiscard]] namespace_statistics statistics(std::string_view namespace_name) const;

  void link_made(const peer_link& link);
  void link_lost(member_id peer, std::uint64_t number);

  /// Takes what a peer's `peer_link::send` was given. Throws `malformed` at anything else.
  void receive(member_id from, std::string_view envelopes, peer_protocol protocol);

  /// As of each shard's last tick.
  [[nodiscard]] engine_status status() const;

private:
  struct state;
  std::unique_ptr<state> state_;
};

} // namespace keyward
