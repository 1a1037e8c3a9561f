#include "tests/support/test_cluster.hpp"

#include <keyward/notation.hpp>

#include "actors/cluster/placement.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/request.hpp"
#include "node/program/cli/status_command.hpp"
#include "node/remote/cluster_connection.hpp"

#include <iostream>

namespace keyward::test {

test_cluster::test_cluster(std::size_t size, cluster_options options)
    : options_{std::move(options)}, nodes_(size) {
  std::string join;
  for (node_process& each : nodes_) {
    if (options_.cuttable) {
      each.advertised = fresh_address();
      each.proxy = std::make_unique<cutting_proxy>(each.advertised, each.peer);
    }
    join += each.advertised + ",";
  }
  for (std::size_t i = 0; i < size; ++i) {
    nodes_[i].join = join;
    if (i < options_.programs.size())
      install(i, options_.programs[i]);
    if (i < options_.environments.size())
      set_environment(i, options_.environments[i]);
    start(i);
  }
  settle();
}

test_cluster::~test_cluster() {
  for (std::size_t i = 0; i < nodes_.size(); ++i)
    if (testing::Test::HasFailure() || std::uncaught_exceptions() > 0)
      std::cerr << "--- node " << i << '\n' << log(i);
  for (node_process& each : nodes_)
    each.running.reset();
}

std::string test_cluster::log(std::size_t node) const {
  return nodes_[node].earlier_log + (nodes_[node].running ? nodes_[node].running->err() : "");
}

words test_cluster::addresses(std::size_t first) const {
  words all;
  for (std::size_t i = 0; i < nodes_.size(); ++i)
    all.push_back(address((first + i) % nodes_.size()));
  return all;
}

std::size_t test_cluster::add(std::size_t through, const std::string& program) {
  nodes_.emplace_back().join = peer_address(through);
  install(nodes_.size() - 1, program);
  start(nodes_.size() - 1);
  return nodes_.size() - 1;
}

void test_cluster::move(std::size_t node) {
  nodes_[node].advertised = nodes_[node].peer = fresh_address();
}

void test_cluster::isolate(std::size_t node) {
  for (std::size_t other = 0; other < nodes_.size(); ++other)
    cut(node, other);
}

words test_cluster::command(std::size_t node) const {
  const node_process& its = nodes_[node];
  return words{its.program, "serve",  "--data",      data(node),     "--listen", its.client,
               "--peer",    its.peer, "--advertise", its.advertised, "--join",   its.join} +
         options_.flags;
}

void test_cluster::start(std::size_t node) {
  node_process& started = nodes_[node];
  started.running =
      std::make_unique<process>(launch{.words = command(node), .environment = started.environment});
  if (!eventually([&] { return !status(node).is_undefined(); }))
    throw std::runtime_error{"a node did not start: " + started.running->err()};
  started.id = status(node)["id"].text();
}

int test_cluster::stop(std::size_t node, int signal) {
  const auto stopped = std::move(nodes_[node].running);
  stopped->signal(signal);
  const int exit_status = stopped->wait();
  nodes_[node].earlier_log += stopped->err();
  return exit_status;
}

void test_cluster::cut(std::size_t one, std::size_t other) {
  nodes_[one].proxy->cut(nodes_[other].advertised);
  nodes_[other].proxy->cut(nodes_[one].advertised);
}

void test_cluster::slow_down(std::size_t bytes_a_second) {
  for (const node_process& each : nodes_)
    each.proxy->slow_down(bytes_a_second);
}

void test_cluster::heal() {
  for (const node_process& each : nodes_)
    each.proxy->heal();
}

void test_cluster::settle() const {
  const auto running = static_cast<std::size_t>(
      std::ranges::count_if(nodes_, [](const node_process& each) { return !!each.running; }));
  value last;
  const auto all_settled = [&] {
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      if (!nodes_[i].running)
        continue;
      const bool linked = members_up(i) == running;
      last = status(i);
      if (!linked || last["ready"] != true || last["settled"] != true)
        return false;
    }
    return true;
  };
  if (!eventually(all_settled))
    throw std::runtime_error{"the cluster did not settle: " + to_notation(last)};
}

value test_cluster::status(std::size_t node) const try {
  if (!options_.login.password.empty()) {
    cluster_connection logged_in{{{address(node)}, options_.login}};
    return fetch_status(logged_in);
  }
  const std::string reply = via(node)({"KW.STATUS"});
  return reply.starts_with('$') ? parse_notation(reply.substr(1)) : value{};
} catch (const error&) {
  return {};
}

array test_cluster::members(std::size_t node) const {
  array described;
  for (const value all = status(node)["members"]; const value& each : all.elements()) {
    record facts = each.fields();
    facts.erase("clock_offset_ms");
    described.emplace_back(std::move(facts));
  }
  return described;
}

std::size_t test_cluster::members_up(std::size_t node) const {
  const value now = status(node);
  return static_cast<std::size_t>(std::ranges::count_if(
      now["members"].elements(), [](const value& each) { return each["state"] == "up"; }));
}

std::vector<std::size_t> test_cluster::replicas_of(const std::string& key) const {
  roster cluster{.partitions = partition_count, .replicas = 3, .members = {}};
  for (const node_process& each : nodes_)
    cluster.members.push_back({member_id{std::stoull(each.id, nullptr, 16)}, {}, {}});
  std::vector<std::size_t> found;
  const partition_id partition = partition_of(make_entry_key({}, encode(key)), partition_count);
  for (const member_id id : place(cluster, partition))
    found.push_back(static_cast<std::size_t>(std::ranges::find(cluster.members, id, &member::id) -
                                             cluster.members.begin()));
  return found;
}

std::string
test_cluster::find_key(const std::function<bool(const std::vector<std::size_t>&)>& wanted) const {
  for (int i = 0; i < 100'000; ++i)
    if (std::string key = "key-" + std::to_string(i); wanted(replicas_of(key)))
      return key;
  throw std::runtime_error{"no key is placed as the test wants"};
}

} // namespace keyward::test
