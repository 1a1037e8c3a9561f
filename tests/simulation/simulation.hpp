#pragma once

#include "actors/cluster/membership.hpp"
#include "actors/engine/shard.hpp"
#include "messages/formats/peer_protocol.hpp"
#include "tests/simulation/simulated_disk.hpp"
#include "tests/simulation/timeline.hpp"

namespace keyward::test {

/// A node that runs this keeps its cluster at level 1, and speaks only protocol 1.
inline const program first_release{"0.1.0", level_1};

struct simulation_options {
  std::size_t nodes = 3;
  std::uint16_t replicas = 3;
  std::uint64_t seed = 1;
  /// For every shard of every node.
  shard_options shards{.partitions = 4};
  /// Starts the nodes as members, which spares a large cluster its founding.
  bool already_founded = false;
  test::sabotage sabotage = sabotage::none;
  program runs = this_program();
};

/// How badly the network and the disks behave.
struct weather {
  std::size_t percent_lost = 0;
  std::size_t percent_repeated = 0;
  /// Each batch is delayed by up to this much, so batches overtake each other.
  span network_delay{500};
  span sync_delay{1000};
};

struct traffic {
  std::uint64_t batches = 0;
  std::uint64_t bytes = 0;
  /// Messages other than heartbeats, digests, `cluster_progress` and those on clocks.
  std::uint64_t work = 0;
};

/// A cluster of the real `shard`, `key_coordinator` and `membership` classes, with a seeded
/// network, clock and disk in place of the actors, sockets and LMDB. One seed always gives one run.
class simulation {
public:
  using node_index = std::size_t;
  /// Gets nothing if the node crashed before it answered.
  using reply_handler = std::function<void(const std::optional<reply>&)>;

  explicit simulation(simulation_options options);
  ~simulation();
  simulation(const simulation&) = delete;
  simulation& operator=(const simulation&) = delete;

  /// The node must be running. A paused one takes the request when it wakes.
  void submit(node_index via, request asked, reply_handler done);

  /// `done` is not called if the node crashes.
  void transact(node_index via, transaction_plan plan,
                std::function<void(const transaction_result&)> done);
  /// As a connection does for `EVAL`. `done` gets the reply, unless the node crashes.
  void evaluate(node_index via, const std::string& source, std::vector<std::string> keys,
                std::vector<std::string> arguments, std::function<void(const std::string&)> done);
  /// As a connection does for Redis's `GET` in a namespace whose `reads` are `latest`.
  void read_confirmed(node_index via, const entry_key& key, reply_handler done);
  [[nodiscard]] std::shared_ptr<watch_queue>
  watch(node_index via, const std::string& namespace_name, selection wanted = {});

  /// Starts a new node whose join list names all the others.
  node_index add_node(const program& runs = this_program());
  /// With `sockets_close` its peers hear at once, as when only the process dies.
  void crash(node_index node, bool sockets_close = true);
  /// Hands over, as on SIGTERM, and then stops.
  void stop_gently(node_index node);
  /// Does nothing for a node that has learnt of its removal.
  void restart(node_index node);
  /// For a node that is down.
  void empty_disk(node_index node);
  void change_address(node_index node);
  /// From its next start.
  void set_zone(node_index node, std::string zone);
  /// From its next start, the node runs today's program.
  void upgrade(node_index node);
  void pause(node_index node);
  void resume(node_index node);
  void skew_clock(node_index node, span offset);

  void block(node_index from, node_index to) { blocked_.emplace(from, to); }
  void cut(node_index one, node_index other);
  void isolate(node_index node);
  void heal() { blocked_.clear(); }

  /// Runs until every running node is ready and settled under one roster, or throws.
  void settle();

  /// Each node's roster and stored state, to go with a violation.
  [[nodiscard]] std::string describe() const;

  [[nodiscard]] std::size_t size() const noexcept { return nodes_.size(); }
  [[nodiscard]] std::size_t partitions() const noexcept { return options_.shards.partitions; }
  [[nodiscard]] bool is_running(node_index node) const;
  [[nodiscard]] member_id id_of(node_index node) const;
  /// Changes whenever the node starts.
  [[nodiscard]] std::uint64_t incarnation(node_index node) const;
  /// Of a running node.
  [[nodiscard]] const program& program_of(node_index node) const;
  [[nodiscard]] cluster_level level_of(node_index node) const;
  [[nodiscard]] const cluster_clock& clock_of(node_index node) const;
  [[nodiscard]] std::size_t link_count(node_index node) const;
  [[nodiscard]] simulated_disk& disk(node_index node) const;
  [[nodiscard]] shard_report report(node_index node) const;
  [[nodiscard]] namespace_statistics statistics(node_index node, std::string_view name = {}) const;
  [[nodiscard]] const std::optional<roster>& roster_of(node_index node) const;
  [[nodiscard]] const traffic& sent_by(node_index node) const;

  [[nodiscard]] std::uint64_t intents_on(node_index node) const;
  [[nodiscard]] std::uint64_t unconfirmed_reads_on(node_index node) const;
  [[nodiscard]] std::size_t transactions_running() const noexcept { return *transactions_running_; }
  /// How many of `read_confirmed` a store has answered.
  [[nodiscard]] std::uint64_t reads_confirmed() const noexcept { return reads_confirmed_; }
  [[nodiscard]] const keyward::timeouts& timeouts() const noexcept {
    return options_.shards.timeouts;
  }

  timeline time;
  test::weather weather;
  test::ledger ledger;
  /// Told of each message that reaches a node.
  std::function<void(node_index, const std::string& text)> on_message;

private:
  struct machine;
  struct process;
  struct link_end;

  void start(node_index node);
  [[nodiscard]] transaction_host host_on(node_index node);
  void on(node_index node, span delay, std::function<void(process&)> event);
  void deliver(node_index node, std::uint64_t instance, std::function<void(process&)> event);
  void tick(node_index node, process& running);
  void flush(node_index node, process& running);
  void carry_out(node_index node, process& running, std::size_t shard_index, shard_output output);
  void save_roster(node_index node, process& running);
  void check_level(const roster& known) const;

  void transmit(node_index from, const link_end& link, const std::vector<envelope>& batch);
  void tamper(node_index from, node_index to, envelope& message);
  void dial(node_index node, process& running);
  void watch_links(node_index node, process& running);
  void close_link(node_index node, process& running, member_id peer);
  void tell_of_closing(node_index from, const link_end& link);
  [[nodiscard]] bool hears(node_index listener, node_index speaker) const;

  simulation_options options_;
  std::vector<std::unique_ptr<machine>> nodes_;
  std::set<std::pair<node_index, node_index>> blocked_;
  std::uint64_t last_number_ = 0;
  std::uint64_t reads_confirmed_ = 0;
  /// The last of them end while the simulation is being destroyed.
  std::shared_ptr<std::size_t> transactions_running_ = std::make_shared<std::size_t>();
};

} // namespace keyward::test
