#pragma once

#include "tests/simulation/simulation.hpp"

#include <deque>

namespace keyward::test {

/// Clients whose scripts take numbered tickets from a counter, move money among accounts that they
/// do not declare, and add the accounts up. A script that writes also counts its call's name in a
/// hash, which soon is a large one. A transfer publishes that name.
class script_workload {
public:
  script_workload(simulation& cluster, std::size_t clients);
  ~script_workload() { cluster_.on_message = nullptr; }
  script_workload(const script_workload&) = delete;
  script_workload& operator=(const script_workload&) = delete;

  void stop() { stopped_ = true; }

  /// Throws a `violation` unless each script took effect whole, once, and as its client was told,
  /// and each message came at most once, and only of a transfer that took effect. It is for a
  /// cluster that has healed.
  void check();

  [[nodiscard]] std::uint64_t applied() const noexcept { return applied_; }

private:
  using node_index = simulation::node_index;

  struct client_call {
    std::string name;
    /// The hash that it counts itself in.
    std::string tally;
    std::optional<std::string> answer{};
    std::set<node_index> heard_by{};
  };

  void begin_later();
  void begin(node_index via);
  void run(node_index via, const std::string& source, std::vector<std::string> keys,
           std::vector<std::string> arguments, std::function<void(const std::string&)> check);
  void take_ticket(node_index via);
  void transfer(node_index via);
  /// Tries until a script has an answer that is no error.
  [[nodiscard]] std::string ask(const std::string& source, const std::string& key);

  simulation& cluster_;
  std::deque<client_call> calls_;
  std::set<std::int64_t> tickets_;
  std::uint64_t applied_ = 0;
  bool stopped_ = false;
};

} // namespace keyward::test
