#pragma once

#include <keyward/node.hpp>

#include "tests/support/cutting_proxy.hpp"
#include "tests/support/process.hpp"
#include "tests/support/raw_client.hpp"

#include <deque>

namespace keyward::test {

struct cluster_options {
  /// Puts a proxy before each peer port, so that links can be cut.
  bool cuttable = false;
  /// For every `keyward serve`.
  words flags{};
  /// What the flags then demand of a client.
  connect_options login{};
  /// What each of the first nodes runs. The others run today's program.
  words programs{};
  /// The variables of each of the first nodes.
  std::vector<words> environments{};
};

/// Real `keyward serve` processes on loopback. It is ready and settled when it has been made.
class test_cluster {
public:
  explicit test_cluster(std::size_t size, cluster_options options = {});

  /// Shows the nodes' logs if the test has failed.
  ~test_cluster();
  test_cluster(const test_cluster&) = delete;
  test_cluster& operator=(const test_cluster&) = delete;

  void start(std::size_t node);
  /// From its next start, the node runs `program`.
  void install(std::size_t node, const std::string& program) { nodes_[node].program = program; }
  /// From its next start, the node has these variables.
  void set_environment(std::size_t node, words variables) {
    nodes_[node].environment = std::move(variables);
  }
  /// For every later start.
  void set_flags(words flags) { options_.flags = std::move(flags); }
  /// What `start` runs.
  [[nodiscard]] words command(std::size_t node) const;
  /// Signals the node, and returns its exit status.
  int stop(std::size_t node, int signal);
  void signal(std::size_t node, int signal) const { nodes_[node].running->signal(signal); }
  [[nodiscard]] process& running(std::size_t node) const { return *nodes_[node].running; }
  /// Starts a new node whose join list names only the node `through`.
  std::size_t add(std::size_t through, const std::string& program = keyward_program);
  /// Gives a stopped node another peer address, which is in nobody's join list.
  void move(std::size_t node);

  void cut(std::size_t one, std::size_t other);
  void isolate(std::size_t node);
  void heal();
  void slow_down(std::size_t bytes_a_second);

  /// Waits until each running node sees all the others, and is ready and settled.
  void settle() const;

  [[nodiscard]] const std::string& address(std::size_t node) const { return nodes_[node].client; }
  [[nodiscard]] const std::string& peer_address(std::size_t node) const {
    return nodes_[node].advertised;
  }
  [[nodiscard]] std::string data(std::size_t node) const { return files_ / std::to_string(node); }
  [[nodiscard]] const std::string& id(std::size_t node) const { return nodes_[node].id; }
  [[nodiscard]] std::string log(std::size_t node) const;
  [[nodiscard]] bool comes_to_log(std::size_t node, std::string_view text) const {
    return eventually([&] { return log(node).find(text) != std::string::npos; });
  }
  /// Every client address, that of the node `first` first.
  [[nodiscard]] words addresses(std::size_t first = 0) const;
  [[nodiscard]] raw_client via(std::size_t node) const { return raw_client{address(node)}; }

  /// `undefined` if the node does not answer.
  [[nodiscard]] value status(std::size_t node) const;
  /// Those of the status, without their clocks' offsets, which each node keeps measuring for
  /// itself.
  [[nodiscard]] array members(std::size_t node) const;
  /// How many members, itself included, the node sees as up.
  [[nodiscard]] std::size_t members_up(std::size_t node) const;

  /// The nodes that keep the string `key`. In a settled cluster the first owns it.
  [[nodiscard]] std::vector<std::size_t> replicas_of(const std::string& key) const;
  /// Some key whose replicas satisfy `wanted`.
  [[nodiscard]] std::string
  find_key(const std::function<bool(const std::vector<std::size_t>&)>& wanted) const;

private:
  struct node_process {
    std::string client = fresh_address();
    std::string peer = fresh_address();
    std::string advertised = peer;
    std::string program = keyward_program;
    words environment{};
    std::string join{};
    std::string id{};
    std::string earlier_log{};
    std::unique_ptr<cutting_proxy> proxy{};
    std::unique_ptr<process> running{};
  };

  cluster_options options_;
  scratch_directory files_;

  std::deque<node_process> nodes_;
};

} // namespace keyward::test
