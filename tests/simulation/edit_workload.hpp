#pragma once

#include "messages/wire/edit.hpp"
#include "tests/simulation/simulation.hpp"

namespace keyward::test {

/// Clients that send what INCR, APPEND, MULTI, WATCH and DELEX become. As with Redis's clients,
/// nothing has a request id, so a call whose outcome is unknown is not repeated.
class edit_workload {
public:
  edit_workload(simulation& cluster, std::size_t clients);

  void stop() { stopped_ = true; }
  [[nodiscard]] bool idle() const noexcept { return busy_ == 0; }

  /// Throws a `violation` unless each edit took effect as often, and in the place, that its client
  /// was told. It is for a cluster that has settled.
  void check();

  [[nodiscard]] std::uint64_t edits_applied() const noexcept { return applied_; }

private:
  struct counter {
    entry_key key;
    std::set<std::int64_t> results{};
    std::int64_t in_doubt = 0;
  };

  struct appended {
    /// No other call appends the same.
    std::string text;
    /// The value's length afterwards, if the client was told that it was applied.
    std::optional<std::int64_t> ends_at{};
    bool in_doubt = false;
  };

  struct text_key {
    entry_key key;
    std::vector<appended> calls{};
    /// The latest reply to an applied call.
    reply last_seen{};
  };

  using results = std::span<const edit_result>;

  /// Unless one is called, the edits must have had no effect.
  struct handlers {
    std::function<void(const reply&, results)> applied;
    std::function<void()> in_doubt = [] {};
  };

  void begin_later();
  void increment(simulation::node_index via);
  void append(simulation::node_index via);
  void erase_if_different(simulation::node_index via);
  void send(simulation::node_index via, request asked, const std::vector<edit>& steps, handlers on);

  void check(const counter& checked);
  void check(const text_key& checked);
  [[nodiscard]] std::string latest_text(const entry_key& key);

  simulation& cluster_;
  std::vector<counter> counters_;
  std::vector<text_key> texts_;
  std::uint64_t last_name_ = 0;
  std::size_t busy_ = 0;
  std::uint64_t applied_ = 0;
  bool stopped_ = false;
};

} // namespace keyward::test
