// The nodes of a simulation: their lives, and what stands in for their actors.

#include "node/commands/coordinator_script.hpp"
#include "tests/simulation/machine.hpp"

#include <fmt/core.h>

namespace keyward::test {

using namespace std::chrono_literals;

simulation::simulation(simulation_options options)
    : time{options.seed}, options_{std::move(options)} {
  std::vector<member> founders;
  for (node_index node = 0; node < options_.nodes; ++node) {
    nodes_.push_back(std::make_unique<machine>());
    empty_disk(node);
    change_address(node);
    nodes_[node]->installed = options_.runs;
    founders.push_back(
        {.id = nodes_[node]->id, .peer_address = nodes_[node]->address, .runs = options_.runs});
  }
  const auto partitions = static_cast<std::uint16_t>(options_.shards.partitions);
  for (node_index node = 0; node < size(); ++node) {
    if (options_.already_founded)
      nodes_[node]->roster = founding_roster(founders, partitions, options_.replicas);
    start(node);
  }
}

simulation::~simulation() = default;

simulation::node_index simulation::add_node(const program& runs) {
  nodes_.push_back(std::make_unique<machine>());
  const node_index node = size() - 1;
  empty_disk(node);
  change_address(node);
  nodes_[node]->installed = runs;
  start(node);
  return node;
}

void simulation::empty_disk(node_index node) {
  machine& host = *nodes_[node];
  host.id = member_id{time.random() | 1U};
  host.roster.reset();
  const auto defer = [this, node](std::function<void()> complete) {
    span& free_at = nodes_[node]->running->disk_free_at;
    free_at = std::max(free_at, time.now() + time.up_to(weather.sync_delay));
    on(node, free_at - time.now(), [complete = std::move(complete)](process&) { complete(); });
  };
  host.disk = std::make_unique<simulated_disk>(options_.shards.partitions, ledger,
                                               options_.sabotage, defer);
}

void simulation::change_address(node_index node) {
  nodes_[node]->address = fmt::format("host-{}:7380", ++last_number_);
}

void simulation::set_zone(node_index node, std::string zone) {
  nodes_[node]->zone = std::move(zone);
}

void simulation::upgrade(node_index node) {
  nodes_[node]->installed = this_program();
}

void simulation::start(node_index node) {
  machine& host = *nodes_[node];
  membership_options identity{{.id = host.id, .peer_address = host.address, .runs = host.installed},
                              ++last_number_,
                              host.roster,
                              {},
                              options_.replicas,
                              static_cast<std::uint16_t>(options_.shards.partitions)};
  identity.self.zone = host.zone;
  identity.settings = rules_in(options_.shards.storage);
  for (const auto& other : nodes_)
    identity.join.push_back(other->address);
  shard_options each = options_.shards;
  each.self = host.id;
  each.machine_clock = [this, &host] { return wall_time{24h} + time.now() + host.clock_offset; };
  each.uptime = [this] { return time.now(); };
  each.run_script = run_at_coordinator;
  each.answer_survey = [this, node, &host](member_question&& asked) {
    if (asked.kind == question_kind::publish && on_message)
      on_message(node, asked.words.at(1));
    return host.running->scripts.answer(asked).value_or(member_answer{});
  };
  each.seed = time.random();
  host.running = std::make_unique<process>(std::move(identity), each, *host.disk);
  for (each.index = 0; each.index < each.count; ++each.index) {
    each.seed = time.random();
    host.running->shards.push_back(
        {std::make_unique<shard>(each, *host.disk, host.running->state)});
  }
  save_roster(node, *host.running);
  on(node, time.up_to(tick_length), [this, node](process& running) { tick(node, running); });
}

void simulation::restart(node_index node) {
  const machine& host = *nodes_[node];
  if (!host.running && (!host.roster || host.roster->find(host.id) != nullptr))
    start(node);
}

void simulation::crash(node_index node, bool sockets_close) {
  const auto dead = std::move(nodes_[node]->running);
  if (!dead)
    return;
  nodes_[node]->disk->crash(time.random);
  if (sockets_close)
    for (const auto& [peer, link] : dead->links)
      tell_of_closing(node, link);
  for (const process::running_shard& each : dead->shards)
    for (const auto& [id, done] : each.callers)
      time.after(0us, [handler = done] { handler(std::nullopt); });
}

void simulation::stop_gently(node_index node) {
  on(node, 0us, [](process& running) {
    for (const process::running_shard& each : running.shards)
      each.shard->retire();
  });
  on(node, 250ms, [this, node](process& running) {
    time.after(0us, [this, node, instance = running.instance] {
      if (incarnation(node) == instance)
        crash(node);
    });
  });
}

void simulation::pause(node_index node) {
  if (is_running(node))
    nodes_[node]->running->paused = true;
}

void simulation::resume(node_index node) {
  if (!is_running(node))
    return;
  process& running = *nodes_[node]->running;
  running.paused = false;
  for (auto& event : std::exchange(running.backlog, {}))
    deliver(node, running.instance, std::move(event));
}

void simulation::skew_clock(node_index node, span offset) {
  nodes_[node]->clock_offset = offset;
}

void simulation::submit(node_index via, request asked, reply_handler done) {
  on(via, 0us, [this, asked = std::move(asked), done = std::move(done)](process& running) {
    if (asked.what == operation::recent_read && !asked.takes_header)
      if (const auto found = running.state.read_now(asked.key)) {
        running.state.note_read(asked.key.stored, !found->held.empty());
        return done(found);
      }
    process::running_shard& part = running.shard_of(partition_of(asked, partitions()));
    part.callers[++part.calls] = done;
    part.shard->submit(make_call(request{asked}, [&part, id = part.calls](const reply& answered) {
      part.callers.extract(id).mapped()(answered);
    }));
  });
}

std::shared_ptr<watch_queue> simulation::watch(node_index via, const std::string& namespace_name,
                                               selection wanted) {
  auto [watcher, queue] = subscribe(namespace_name, std::move(wanted), partitions());
  on(via, 0us, [watcher = watcher](process& running) {
    for (const process::running_shard& each : running.shards)
      each.shard->watch(watcher);
  });
  return queue;
}

/// Runs `event` after `delay`, unless the node's present process has ended by then.
void simulation::on(node_index node, span delay, std::function<void(process&)> event) {
  time.after(delay, [this, node, instance = incarnation(node), event = std::move(event)]() mutable {
    deliver(node, instance, std::move(event));
  });
}

void simulation::deliver(node_index node, std::uint64_t instance,
                         std::function<void(process&)> event) {
  if (!is_running(node) || incarnation(node) != instance)
    return;
  process& running = *nodes_[node]->running;
  if (running.paused)
    return running.backlog.push_back(std::move(event));
  const bool flushing = running.flush_queued;
  event(running);
  // A little later, as behind the other messages in an actor's mailbox.
  if (!flushing) {
    running.flush_queued = true;
    on(node, time.up_to(100us), [this, node](process& same) { flush(node, same); });
  }
}

void simulation::tick(node_index node, process& running) {
  on(node, tick_length + time.up_to(1ms), [this, node](process& same) { tick(node, same); });
  for (const process::running_shard& each : running.shards)
    each.shard->tick();
  watch_links(node, running);
  if (running.age++ % 2 == 0)
    dial(node, running);
  if (running.amendments_in_flight > 0)
    return;
  for (const amendment& each : running.members.take_amendments()) {
    ++running.amendments_in_flight;
    submit(node, make_amendment(each), [&running](const std::optional<reply>& answered) {
      if (answered)
        --running.amendments_in_flight;
    });
  }
}

void simulation::flush(node_index node, process& running) {
  running.flush_queued = false;
  for (std::size_t i = 0; i < running.shards.size(); ++i)
    carry_out(node, running, i, running.shards[i].shard->flush());
}

void simulation::carry_out(node_index node, process& running, std::size_t shard_index,
                           shard_output output) {
  process::running_shard& part = running.shards[shard_index];
  if (output.sync)
    nodes_[node]->disk->sync([&part, sync = *output.sync] { part.shard->saved(sync); });
  if (output.unfinished)
    on(node, 0us, [](process& /*flushed*/) {});
  if (output.roster) {
    running.members.learn(*output.roster);
    save_roster(node, running);
  }

  std::map<member_id, std::vector<envelope>> batches;
  for (outgoing_message& each : output.messages)
    batches[each.to].push_back(std::move(each.envelope));
  for (const auto& [peer, batch] : batches)
    transmit(node, running.links.at(peer), batch);

  for (const coordinator_slot slot : output.retired)
    part.coordinators.erase(slot);
  for (const shared_decision& work : output.assignments) {
    auto& coordinator = part.coordinators[work->task.slot];
    if (!coordinator)
      coordinator = std::make_shared<process::coordinator>(*nodes_[node]->disk);
    coordinator->free_at = std::max(coordinator->free_at, time.now() + time.up_to(300us));
    on(node, coordinator->free_at - time.now(), [&part, coordinator, work](process&) {
      coordinator->logic.decide(*work);
      part.shard->decided(*work);
    });
  }
  for (overdue_transaction& each : output.overdue)
    wind_up(host_on(node), std::move(each));
  for (const shared_call& each : output.finished)
    each->deliver();
}

void simulation::save_roster(node_index node, process& running) {
  const auto& latest = running.members.roster();
  if (!latest)
    return;
  if (std::optional<roster>& stored = nodes_[node]->roster;
      !stored || latest->supersedes(*stored)) {
    stored = latest;
    check_level(*latest);
  }
  running.state.offer(*latest);
  on(node, 0us, [](process& same) {
    for (const process::running_shard& each : same.shards)
      each.shard->refresh_roster();
  });
  if (running.members.removed())
    stop_gently(node);
}

void simulation::check_level(const roster& known) const {
  for (const auto& host : nodes_)
    if (known.find(host->id) != nullptr &&
        (host->running ? host->running->runs : host->installed).max_level < known.level)
      throw violation{fmt::format("the cluster is at level {}, and member {} is too old for it",
                                  number_of(known.level), to_string(host->id))};
}

void simulation::settle() {
  std::string unsettled;
  const auto all_settled = [&] {
    std::set<std::pair<cluster_id, std::uint64_t>> rosters;
    std::size_t count = 0;
    for (node_index node = 0; node < size(); ++node)
      count += is_running(node) ? 1U : 0U;
    for (node_index node = 0; node < size(); ++node) {
      if (!is_running(node))
        continue;
      const shard_report now = report(node);
      const std::size_t links = link_count(node);
      if (!now.replication.ready || !now.replication.settled || links + 1 != count) {
        unsettled =
            fmt::format("node {}: ready {}, settled {}, {} links, roster {}", node,
                        now.replication.ready, now.replication.settled, links, now.revision);
        return false;
      }
      rosters.emplace(roster_of(node)->cluster, now.revision);
    }
    return rosters.size() == 1;
  };
  // Reports are a tick old, so the first ones may be from before the latest fault.
  time.run_for(2 * tick_length);
  if (!time.run_until(all_settled, 60s))
    throw violation{"the cluster did not settle; " + unsettled};
}

std::string simulation::describe() const {
  const auto name = [](member_id id) { return to_string(id).substr(0, 3) + " "; };
  std::string text = fmt::format("  at {} us\n", time.now().count());
  for (node_index node = 0; node < size(); ++node) {
    text += fmt::format("  node {}, member {}{}; its roster: ", node, name(id_of(node)),
                        is_running(node) ? "running" : "down");
    const roster known = roster_of(node).value_or(roster{});
    text +=
        fmt::format("cluster {}, revision {}, level {}, ", to_string(known.cluster).substr(0, 3),
                    known.revision, number_of(known.level));
    for (const member& each : known.members)
      text += std::array{"", "+", "-"}.at(static_cast<std::size_t>(each.state)) + name(each.id);
    for (std::size_t i = 0; i < options_.shards.partitions; ++i) {
      const partition_state state = disk(node).state(static_cast<partition_id>(i));
      text += fmt::format("\n    partition {}: epoch {}, committed {}/{} and {} more, whole at {}, "
                          "vacated at {}/{}, voters ",
                          i, state.epoch, state.committed.epoch, state.committed.index,
                          state.tail.size(), state.whole_at, state.vacated_at.epoch,
                          state.vacated_at.index);
      for (const member_id voter : state.voters.value_or(voter_set{}).voters)
        text += name(voter);
      for (const change& next : state.tail) {
        if (next.voters() == nullptr)
          continue;
        text += fmt::format("then, from epoch {}, ", next.epoch());
        for (const member_id voter : next.voters()->voters)
          text += name(voter);
      }
    }
    text += '\n';
  }
  return text;
}

bool simulation::is_running(node_index node) const {
  return nodes_[node]->running != nullptr;
}

member_id simulation::id_of(node_index node) const {
  return nodes_[node]->id;
}

std::uint64_t simulation::incarnation(node_index node) const {
  return is_running(node) ? nodes_[node]->running->instance : 0;
}

const program& simulation::program_of(node_index node) const {
  return nodes_[node]->running->runs;
}

const cluster_clock& simulation::clock_of(node_index node) const {
  return nodes_[node]->running->state.clock;
}

cluster_level simulation::level_of(node_index node) const {
  return nodes_[node]->running->state.level();
}

std::size_t simulation::link_count(node_index node) const {
  return nodes_[node]->running->links.size();
}

simulated_disk& simulation::disk(node_index node) const {
  return *nodes_[node]->disk;
}

shard_report simulation::report(node_index node) const {
  return nodes_[node]->running->state.summary();
}

namespace_statistics simulation::statistics(node_index node, std::string_view name) const {
  return nodes_[node]->running->state.statistics.read(name);
}

const std::optional<roster>& simulation::roster_of(node_index node) const {
  return nodes_[node]->roster;
}

const traffic& simulation::sent_by(node_index node) const {
  return nodes_[node]->sent;
}

} // namespace keyward::test
