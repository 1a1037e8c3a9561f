#pragma once

#include "node/access/login_gate.hpp"

namespace keyward {

struct client_state;
struct command_plan;
struct command_target;

/// What `AUTH`, or `HELLO` with a password, waits for. No later command is planned meanwhile.
struct login_step {
  login_request asked;
  /// The rest of the command, once the client is in.
  std::function<command_plan(client_state&)> go_on;

  bool is_started = false;
  /// Set, on any thread, once `result` is.
  std::atomic<bool> is_decided = false;
  login_result result{};
};

/// If the login of `plan` is decided, puts the answer in its place and returns true. Otherwise
/// `wake` is called, on any thread, when it is time to call this again. With no `wake`, it refuses
/// a login that would have to wait.
[[nodiscard]] bool settle_login(command_plan& plan, const command_target& target,
                                std::function<void()> wake);

} // namespace keyward
