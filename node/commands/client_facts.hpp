// What `CLIENT` can learn of a node's connections.
#pragma once

#include <keyward/pending.hpp>

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace keyward {

struct client_facts {
  std::uint64_t id = 0;
  std::string address{};
  std::string local_address{};
  int descriptor = -1;
  std::string name{};
  /// Empty until it has logged in.
  std::string user{};
  std::string namespace_name{};
  std::string library_name{};
  std::string library_version{};
  int protocol = 2;
  std::string_view last_command{};
  std::chrono::seconds age{};
  std::chrono::seconds idle{};
  bool reads_are_recent = false;

  std::size_t channels = 0;
  std::size_t patterns = 0;
  std::size_t sharded_channels = 0;
  /// Of its open transaction.
  std::optional<std::size_t> queued_commands{};
  std::size_t queued_bytes = 0;
  std::size_t watched_keys = 0;
  /// Commands that it has sent and that have not begun, replies that it has not taken, and all.
  std::size_t input_bytes = 0;
  std::size_t output_bytes = 0;
  std::size_t total_bytes = 0;

  [[nodiscard]] bool is_subscriber() const noexcept {
    return channels + patterns + sharded_channels > 0;
  }
};

struct client_search {
  std::function<bool(const client_facts&)> matches;
  bool closes_them = false;
};

/// A connection, as its own commands see it.
class own_connection {
public:
  /// Only while a command is being planned.
  [[nodiscard]] virtual client_facts describe() const = 0;

  /// Among all of the node's connections. If it closes this one, that waits for the answer.
  [[nodiscard]] virtual pending<std::vector<client_facts>> find_clients(client_search wanted) = 0;

protected:
  ~own_connection() = default;
};

} // namespace keyward
