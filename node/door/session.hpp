#pragma once

#include "actors/shard/engine.hpp"
#include "node/door/commands.hpp"
#include "node/resp/resp_reader.hpp"

#include <deque>
#include <unordered_map>

namespace keyward {

/// One client's conversation, without its socket: bytes in, bytes out.
///
/// Pipelined commands run side by side, and their replies keep the order of the requests. A command
/// waits for earlier ones on the same key unless all of them only read, so it sees what they did.
class session {
public:
  session(engine& runs, const status_source& status) : engine_{runs}, status_{status} {}

  void receive(std::string_view bytes);

  /// Runs the commands that can run, and gathers the replies that are due. When there is more to
  /// do, `wake` is called, on any thread. `unsent` is how much taken output is still being written.
  void pump(std::size_t unsent, const std::function<void()>& wake);

  [[nodiscard]] std::string take_output() { return std::exchange(output_, {}); }

  /// False while it has commands that it cannot run yet, which is what slows a client down.
  [[nodiscard]] bool wants_input() const noexcept { return starved_ && !closing_; }

private:
  struct running_command {
    command_plan plan;
    std::vector<reply> replies;
    std::atomic<std::size_t> missing = 0;
    std::vector<std::string> keys;
    std::size_t bytes = 0;
  };

  struct key_use {
    std::size_t commands = 0;
    bool written = false;
  };

  [[nodiscard]] std::optional<command_plan> read_plan();
  [[nodiscard]] bool must_wait(const command_plan& plan) const;
  [[nodiscard]] bool answer_now(command_plan& plan);
  void start(command_plan plan, std::vector<submission>& batch, const std::function<void()>& wake);
  void gather_replies(std::size_t unsent);

  engine& engine_;
  const status_source& status_;
  resp_reader reader_{resp_reader::expecting::commands};
  std::optional<command_plan> next_;
  std::deque<std::shared_ptr<running_command>> running_;
  std::size_t running_bytes_ = 0;
  std::unordered_map<std::string, key_use> keys_in_use_;
  std::string output_;
  bool starved_ = true;
  bool closing_ = false;
};

} // namespace keyward
