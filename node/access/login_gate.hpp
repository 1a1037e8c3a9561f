#pragma once

#include "node/access/client_login.hpp"

#include <atomic>
#include <functional>
#include <optional>

namespace keyward {

struct security_options;

struct login_request {
  std::string user;
  std::string password;
  /// As `origin_of` gives it.
  std::string origin;
  /// The HTTP port takes the shared passwords with any name that is not a user's.
  bool may_be_default = false;
};

struct login_result {
  /// Null if it is refused.
  shared_login login{};
  /// It is refused without a verdict, and may be tried again.
  bool is_busy = false;
};

/// Checks passwords for all of a node's ports. Any thread may use it.
///
/// Slow hashes are made on its own thread, and a password that has matched once is known at once
/// from then on. Guesses are counted for each address and user. After too many wrong ones, even a
/// right one waits for its turn: a guesser could otherwise take any delay for a no, and hang up.
class login_gate {
public:
  using result_handler = std::function<void(login_result)>;

  /// `options` must have been checked.
  explicit login_gate(const security_options& options);
  ~login_gate();
  login_gate(const login_gate&) = delete;
  login_gate& operator=(const login_gate&) = delete;

  /// Returns the result if it is known at once. Otherwise `later` gets it within a few seconds, on
  /// another thread. With no `later`, what would have to wait is refused as busy.
  [[nodiscard]] std::optional<login_result> check(login_request asked, result_handler later);

  /// What a new connection is. Null if the node asks for a login.
  [[nodiscard]] shared_login anonymous() const;

  /// Takes other users and passwords, which must have been checked.
  void replace(const security_options& options);
  [[nodiscard]] bool is_outdated(const client_login& tested) const noexcept {
    return tested.generation != generation_.load(std::memory_order_acquire);
  }
  /// With today's rights; null if the user or the password is gone.
  [[nodiscard]] shared_login renewed(const client_login& earlier) const;

  /// Refuses what waits. No handler is called or kept after this.
  void stop();

private:
  class state;
  std::atomic<std::uint64_t> generation_ = 0;
  std::unique_ptr<state> state_;
};

} // namespace keyward
