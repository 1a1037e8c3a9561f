#include "tests/simulation/trial.hpp"

#include "actors/cluster/placement.hpp"
#include "tests/simulation/cache_workload.hpp"
#include "tests/simulation/collection_workload.hpp"
#include "tests/simulation/edit_workload.hpp"
#include "tests/simulation/script_workload.hpp"
#include "tests/simulation/transfer_workload.hpp"
#include "tests/simulation/workload.hpp"

#include <fmt/core.h>

namespace keyward::test {
namespace {

using namespace std::chrono_literals;
using node_index = simulation::node_index;

constexpr span storm_length = 14s;
constexpr std::size_t max_nodes = 7;

simulation_options choose_options(std::uint64_t seed, sabotage mode, clients load) {
  timeline dice{~seed};
  simulation_options chosen{
      .nodes = std::array<std::size_t, 8>{1, 2, 3, 3, 3, 4, 5, 5}[dice.below(8)],
      .replicas = std::array<std::uint16_t, 6>{1, 2, 3, 3, 3, 5}[dice.below(6)],
      .seed = seed,
      .sabotage = mode,
      .runs = load == clients::upgrading ? first_release : this_program()};
  chosen.shards.partitions = 2 + dice.below(2);
  chosen.shards.count = 1 + dice.below(2);
  // Small bounds, so that snapshots, evictions and queues are the rule and not the exception.
  if (dice.percent(70))
    chosen.shards.replication = {dice.below(8000), dice.below(4000), 400 + dice.below(6000)};
  if (dice.percent(20))
    chosen.shards.max_coordinators = 2;
  if (dice.percent(20))
    chosen.shards.max_tombstones = 0;
  if (dice.percent(20))
    chosen.shards.timeouts = timeouts{dice.percent(50) ? 200ms : 1500ms};
  chosen.shards.storage.namespaces[std::string{cache_workload::namespace_name}] = {
      .max_entries = cache_workload::max_entries, .eviction = "lru"};
  return chosen;
}

class trial {
public:
  trial(std::uint64_t seed, sabotage mode, clients load)
      : load_{load}, options_{choose_options(seed, mode, load)} {}

  void run() {
    cluster_.settle();
    clients_.emplace(cluster_, 4 + time().below(6), 2 + time().below(8));
    if (load_ == clients::caching)
      caching_.emplace(cluster_, 4 + time().below(12));
    if (load_ == clients::editing || load_ == clients::upgrading)
      editing_.emplace(cluster_, 2 + time().below(6));
    if (load_ == clients::transferring || load_ == clients::upgrading)
      transferring_.emplace(cluster_, 3 + time().below(8), 3 + time().below(6));
    if (load_ == clients::collecting)
      collecting_.emplace(cluster_, 2 + time().below(5));
    if (load_ == clients::scripting)
      scripting_.emplace(cluster_, 2 + time().below(6));
    for (const span end = time().now() + storm_length; time().now() < end;) {
      cause_a_fault();
      if (options_.seed % 4 == 1)
        trouble_a_disk();
      if (load_ == clients::upgrading && time().percent(50))
        upgrade_a_node();
      time().run_for(time().up_to(time().percent(30) ? 2500ms : 300ms));
    }
    clients_->stop();
    if (caching_)
      caching_->stop();
    if (editing_)
      editing_->stop();
    if (transferring_)
      transferring_->stop();
    if (collecting_)
      collecting_->stop();
    if (scripting_)
      scripting_->stop();
    level_rose_in_storm_ =
        load_ == clients::upgrading && std::ranges::any_of(running(), [this](node_index node) {
          return cluster_.level_of(node) == newest_level;
        });
    mend_everything();
    check_everything();
  }

  [[nodiscard]] std::string describe() const { return cluster_.describe(); }

  void add_totals(trial_result& to) const {
    to.fills_stored = caching_ ? caching_->fills_stored() : 0;
    to.edits_applied = editing_ ? editing_->edits_applied() : 0;
    to.transfers_applied = transferring_ ? transferring_->transfers_applied() : 0;
    to.large_reads = collecting_ ? collecting_->large_reads() : 0;
    to.scripts_applied = scripting_ ? scripting_->applied() : 0;
    to.reads_confirmed = cluster_.reads_confirmed();
    to.level_rose_in_storm = level_rose_in_storm_;
    to.writes_applied = clients_ ? clients_->calls_applied() : 0;
    for (node_index node = 0; node < cluster_.size(); ++node)
      to.bytes_sent += cluster_.sent_by(node).bytes;
  }

private:
  timeline& time() { return cluster_.time; }

  void cause_a_fault() {
    const node_index one = time().below(cluster_.size());
    const node_index other = time().below(cluster_.size());
    switch (time().below(16)) {
      case 0: return cluster_.block(one, other);
      case 1: return cluster_.cut(one, other);
      case 2: return cluster_.isolate(one);
      case 3: return split_in_two();
      case 4:
      case 5: return cluster_.heal();
      case 6:
        cluster_.pause(one);
        return time().after(time().up_to(4s), [this, one] { cluster_.resume(one); });
      case 7:
      case 8: return crash_for_a_while(one);
      case 9:
        for (node_index node = 0; node < cluster_.size(); ++node)
          if (time().percent(80))
            crash_for_a_while(node);
        return;
      case 10: return restart_gently(one);
      case 11: return cluster_.skew_clock(one, time().up_to(4s) - 2s);
      case 12:
        cluster_.weather = time().percent(40)
                               ? weather{}
                               : weather{time().below(20), time().below(20),
                                         time().up_to(time().percent(20) ? 400ms : 20ms),
                                         time().up_to(time().percent(20) ? 300ms : 10ms)};
        return;
      case 13:
        if (cluster_.size() < max_nodes)
          cluster_.add_node(load_ == clients::upgrading && time().percent(50) ? first_release
                                                                              : this_program());
        return;
      case 14: return remove(one, other);
      default: return lose_disk(one);
    }
  }

  void restart_gently(node_index node) {
    cluster_.stop_gently(node);
    time().after(300ms + time().up_to(1s), [this, node] { cluster_.restart(node); });
  }

  [[nodiscard]] bool is_old(node_index node) const {
    return cluster_.program_of(node) != this_program();
  }

  void upgrade_a_node() {
    std::vector<node_index> old = running();
    std::erase_if(old, [this](node_index node) { return !is_old(node); });
    if (old.empty())
      return;
    const node_index node = old[time().below(old.size())];
    cluster_.upgrade(node);
    return time().percent(70) ? restart_gently(node) : crash_for_a_while(node);
  }

  void trouble_a_disk() {
    const node_index node = time().below(cluster_.size());
    simulated_disk& disk = cluster_.disk(node);
    if (time().percent(15)) {
      disk.set_failing(true);
      return time().after(time().up_to(4s),
                          [this, node] { cluster_.disk(node).set_failing(false); });
    }
    if (node == 0 && options_.replicas >= 3 && time().percent(20)) {
      disk.set_room(0);
      return time().after(time().up_to(4s), [this] { cluster_.disk(0).set_room(store::no_bound); });
    }
    // Where there is no other copy, a damaged key rightly fails, which the clients do not expect.
    const auto partition = static_cast<partition_id>(time().below(cluster_.partitions()));
    const std::vector<row> rows = disk.salvage(partition, last_local_key, max_message_bytes);
    if (node == 0 && options_.replicas >= 3 && options_.nodes >= 3 && !rows.empty())
      disk.damage_row(partition, rows[time().below(rows.size())].key);
  }

  void split_in_two() {
    const std::uint64_t sides = time().random();
    for (node_index from = 0; from < cluster_.size(); ++from)
      for (node_index to = 0; to < cluster_.size(); ++to)
        if ((((sides >> from) ^ (sides >> to)) & 1U) != 0)
          cluster_.block(from, to);
  }

  void crash_for_a_while(node_index node) {
    cluster_.crash(node, time().percent(70));
    if (time().percent(10))
      cluster_.change_address(node);
    if (options_.seed % 5 == 2)
      cluster_.set_zone(node, std::array{"", "east", "west", "north"}.at(time().below(4)));
    time().after(time().up_to(time().percent(50) ? 3s : 100ms),
                 [this, node] { cluster_.restart(node); });
  }

  /// One disk may be lost, and only while every partition is sure to have three replicas.
  [[nodiscard]] bool has_spare_replica() const {
    return options_.replicas >= 3 && options_.nodes >= 3 + removals_;
  }

  void remove(node_index leaver, node_index via) {
    const bool needs_all = lost_ && options_.nodes < 4 + removals_;
    if (needs_all || !cluster_.is_running(via))
      return;
    ++removals_;
    cluster_.submit(via, make_amendment(dismiss{cluster_.id_of(leaver)}), [](const auto&) {});
  }

  void lose_disk(node_index node) {
    if (lost_ || !has_spare_replica())
      return;
    lost_ = cluster_.id_of(node);
    cluster_.crash(node, false);
    cluster_.empty_disk(node);
    cluster_.restart(node);
  }

  void mend_everything() {
    cluster_.weather = {};
    cluster_.heal();
    for (node_index node = 0; node < cluster_.size(); ++node) {
      cluster_.resume(node);
      cluster_.disk(node).set_failing(false);
      cluster_.disk(node).set_room(store::no_bound);
      cluster_.disk(node).undo_damage();
    }
    time().run_for(600ms); // For those that are stopping.
    for (node_index node = 0; node < cluster_.size(); ++node) {
      cluster_.upgrade(node);
      if (cluster_.is_running(node) && is_old(node))
        cluster_.crash(node);
      cluster_.restart(node);
    }
    // Requests whose clients gave up may still be on their way.
    time().run_for(tick_length * static_cast<int>(cluster_.timeouts().request));
    if (!clients_->idle() || (editing_ && !editing_->idle()))
      throw violation{"a call was never answered"};
    act_as_operator();
    cluster_.settle();
  }

  /// Does the two things that a cluster leaves to a person.
  void act_as_operator() {
    // Everyone that a node knows of may have left or moved, so it gets a fresh join list.
    for (const node_index node : running()) {
      if (cluster_.link_count(node) == 0 && running().size() > 1) {
        cluster_.crash(node);
        cluster_.restart(node);
      }
    }
    // A member whose successor came up at another address stays listed until it is removed.
    const auto note = [this](const std::optional<reply>& got) {
      if (got && (!got->failure || got->failure->code == errc::invalid_input))
        lost_.reset();
    };
    for (int tries = 0; lost_ && tries < 100; ++tries) {
      if (const node_index via = time().below(cluster_.size()); cluster_.is_running(via))
        cluster_.submit(via, make_amendment(dismiss{*lost_}), note);
      time().run_for(300ms);
    }
  }

  void check_everything() {
    time().run_for(3 * gossip_period * tick_length);
    if (caching_) {
      if (!time().run_until([&] { return caching_->idle(); }, 30s))
        throw violation{"a load or an invalidation never ended"};
      time().run_for(7s); // For the last deadlines, by the slowest clock.
      caching_->check();
    }
    if (editing_)
      editing_->check();
    if (transferring_)
      transferring_->check();
    if (collecting_)
      collecting_->check();
    if (scripting_)
      scripting_->check();
    check_level();
    check_stores();
    clients_->check_every_copy();
    clients_->check_histories();
    std::set<member_id> members;
    for (const node_index node : running())
      members.insert(cluster_.id_of(node));
    if (options_.shards.max_tombstones > 0)
      clients_->check_provisional_writes(members);

    const auto purged = [&] {
      return std::ranges::all_of(
          running(), [&](node_index node) { return cluster_.disk(node).usage().tombstones == 0; });
    };
    if (!time().run_until(purged, 30s))
      throw violation{"tombstones are never purged"};
    if (!time().run_until([&] { return is_quiet(); }, 10s))
      throw violation{"an idle cluster sends more than heartbeats"};
  }

  void check_level() {
    const auto is_raised = [this](node_index node) {
      return cluster_.level_of(node) == newest_level;
    };
    if (!time().run_until([&] { return std::ranges::all_of(running(), is_raised); }, 5s))
      throw violation{"every member is upgraded, and the level does not rise"};
  }

  /// Each key is on the nodes that the roster wants it on, and on no others, before any is read.
  void check_stores() {
    for (const node_index node : running()) {
      for (const auto& [key, history] : cluster_.ledger.keys()) {
        const partition_id partition = partition_of({key, {}}, options_.shards.partitions);
        const bool wanted =
            contains(place(*cluster_.roster_of(node), partition), cluster_.id_of(node));
        const blob stored = cluster_.disk(node).find(partition, key).value_or(entry{}).content;
        if (stored != (wanted ? history.back().content : blob{}))
          throw violation{fmt::format("node {} stores '{}', and the latest is '{}'", node,
                                      stored.view(), history.back().content.view())};
      }
    }
  }

  bool is_quiet() {
    const auto work = [&] {
      std::uint64_t total = 0;
      for (const node_index node : running())
        total += cluster_.sent_by(node).work;
      return total;
    };
    const std::uint64_t before = work();
    time().run_for(1s);
    return work() == before;
  }

  [[nodiscard]] std::vector<node_index> running() const {
    std::vector<node_index> found;
    for (node_index node = 0; node < cluster_.size(); ++node)
      if (cluster_.is_running(node))
        found.push_back(node);
    return found;
  }

  clients load_;
  simulation_options options_;
  simulation cluster_{options_};
  std::optional<workload> clients_;
  std::optional<cache_workload> caching_;
  std::optional<edit_workload> editing_;
  std::optional<transfer_workload> transferring_;
  std::optional<collection_workload> collecting_;
  std::optional<script_workload> scripting_;
  bool level_rose_in_storm_ = false;
  std::size_t removals_ = 0;
  std::optional<member_id> lost_;
};

} // namespace

trial_result run_trial(std::uint64_t seed, sabotage mode, clients load) {
  trial_result result;
  trial one{seed, mode, load};
  try {
    one.run();
  } catch (const std::exception& cause) {
    result.violation =
        fmt::format("seed {0}: {1}\n{2}replay it with: build/tests/simulator {3} {0} 1", seed,
                    cause.what(), one.describe(), trial_names.at(static_cast<std::size_t>(load)));
  }
  one.add_totals(result);
  return result;
}

} // namespace keyward::test
