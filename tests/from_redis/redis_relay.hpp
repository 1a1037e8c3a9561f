#pragma once

#include "node/net/bound_port.hpp"
#include "tests/support/scratch.hpp"

#include <thread>

namespace keyward::test {

/// Stands in front of a Redis, for one connection at a time, so that a test can act at an exact
/// point of an import.
class redis_relay {
public:
  /// Sees some bytes before they are passed on, and may change them. If it returns false, the
  /// connection is closed after them. It runs on the relay's thread.
  using tap = std::function<bool(std::string&)>;

  redis_relay(std::string back, tap on_commands, tap on_replies = {});
  ~redis_relay();
  redis_relay(const redis_relay&) = delete;
  redis_relay& operator=(const redis_relay&) = delete;

  [[nodiscard]] std::string url() const { return "redis://" + to_string(port_.where); }

private:
  void serve(const file_descriptor& front) const;

  bound_port port_ = bind_port(parse_address(fresh_address()), "relay");
  std::string back_;
  tap on_commands_;
  tap on_replies_;
  std::jthread thread_;
};

/// Whether `sent` has this command, or with a `key`, this command on that key.
[[nodiscard]] bool has_command(std::string_view sent, std::string_view name,
                               std::string_view key = {});

} // namespace keyward::test
