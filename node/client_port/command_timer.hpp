#pragma once

#include "node/commands/commands.hpp"

#include <boost/container/small_vector.hpp>

namespace keyward {

/// What the slow log would show of a command. Nobody knows that a command is slow until its words
/// have gone, so this is made for each, and must be cheap.
class command_brief {
public:
  using clock = std::chrono::steady_clock;

  /// `name` is as in `client_state::last_command`. A command with none is never logged.
  void assign(std::string_view name, word_list words, clock::time_point came_at);
  void clear() noexcept { packed_.clear(); }

  [[nodiscard]] bool empty() const noexcept { return packed_.empty(); }
  [[nodiscard]] clock::time_point came_at() const noexcept { return came_at_; }
  /// Cut short as in Redis, and without passwords.
  [[nodiscard]] std::vector<std::string> words() const;

private:
  /// For each word that is kept, its whole size and then its start.
  boost::container::small_vector<char, 144> packed_;
  std::size_t left_out_ = 0;
  bool has_secrets_ = false;
  clock::time_point came_at_;
};

/// Puts one connection's slow commands in the log.
class command_timer {
public:
  using clock = command_brief::clock;

  command_timer(slow_log& log, const client_state& client, std::string address)
      : log_{log}, client_{client}, address_{std::move(address)} {}

  [[nodiscard]] const std::string& address() const noexcept { return address_; }

  /// A command that is answered in order counts from when the one before it was. Otherwise all
  /// those behind a slow one would seem slow, and push it out of the log.
  void note_answer(const command_brief& of, bool is_in_order, clock::time_point now) {
    const clock::time_point began =
        is_in_order ? std::max(of.came_at(), std::exchange(last_answer_at_, now)) : of.came_at();
    const auto took = std::chrono::floor<std::chrono::microseconds>(now - std::min(began, now));
    if (log_.is_slow(took) && !of.empty())
      add_to_log(of, took);
  }

  /// Whether a read that the store has answered at once, with so many bytes, is worth timing.
  [[nodiscard]] bool may_be_slow(std::size_t answer_bytes) const noexcept {
    return answer_bytes >= 65'536 || log_.is_slow(std::chrono::microseconds{20});
  }

private:
  void add_to_log(const command_brief& slow, std::chrono::microseconds took);

  slow_log& log_;
  const client_state& client_;
  std::string address_;
  clock::time_point last_answer_at_;
};

} // namespace keyward
