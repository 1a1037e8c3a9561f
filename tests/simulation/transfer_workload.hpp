#pragma once

#include "tests/simulation/serial_order.hpp"
#include "tests/simulation/simulation.hpp"

namespace keyward::test {

/// Clients that move money among a few accounts, add the accounts up, rewrite one by itself, and
/// read one as Redis's commands do. Every value is a balance and the name of the attempt that wrote
/// it, so the ledger tells which attempts took effect and in which order.
class transfer_workload {
public:
  transfer_workload(simulation& cluster, std::size_t clients, std::size_t accounts);

  void stop() { stopped_ = true; }

  /// Throws a `violation` unless all was serializable, each call took effect whole, once, and as
  /// its client was told, and no intent or open verdict is left. It is for a cluster that has
  /// healed.
  void check();

  [[nodiscard]] std::uint64_t transfers_applied() const noexcept { return applied_; }

private:
  using node_index = simulation::node_index;
  using account_values = std::vector<std::pair<std::size_t, blob>>;

  struct attempt {
    account_values read{};
    account_values written{};
  };

  enum class ending : std::uint8_t { unknown, applied, refused };

  struct client_call {
    std::string name;
    span began{};
    std::optional<span> ended{};
    ending told = ending::unknown;
    std::vector<attempt> attempts{};
    bool has_moved_on = false;
  };

  void begin_later();
  client_call& begin_call(std::string_view kind);
  void end_call(client_call& call, ending told);
  void move_on(client_call& call);
  void end_by(client_call& call, const transaction_result& result);

  [[nodiscard]] std::vector<std::size_t> choose_accounts(std::size_t count);
  /// Moves money from the first account to the second. It reads a third, if there is one.
  std::vector<request> attempt_transfer(client_call& call, const std::vector<std::size_t>& accounts,
                                        std::span<const reply> seen);
  void transfer(node_index via);
  void transfer_by_versions(node_index via);
  void send_until_settled(client_call& call, const std::vector<request>& steps, bool is_in_doubt);
  void audit(node_index via);
  void rewrite(node_index via);
  void read(node_index via);

  [[nodiscard]] std::optional<std::size_t> place_of(std::size_t account, const blob& content);
  [[nodiscard]] std::optional<observed_operation> observe(const client_call& call);
  [[nodiscard]] bool comes_to_leave_nothing();

  simulation& cluster_;
  std::vector<entry_key> accounts_;
  std::deque<client_call> calls_;
  std::uint64_t applied_ = 0;
  bool stopped_ = false;
};

} // namespace keyward::test
