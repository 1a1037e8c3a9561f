#pragma once

#include "node/door/held_leases.hpp"
#include "node/door/open_watches.hpp"
#include "node/resp/resp_reader.hpp"

#include <deque>
#include <unordered_map>

namespace keyward {

/// One client's conversation, without its socket: bytes in, bytes out.
///
/// Pipelined commands run side by side, and their replies keep the order of the requests. A command
/// waits for earlier ones on the same key unless all of them only read, so it sees what they did.
/// Tagged commands stand outside all that, so that one which waits holds up no other.
class session {
public:
  /// Both are called, on any thread, when there is more to do.
  struct wakers {
    /// Keeps the session alive until the reply has come.
    std::function<void()> for_reply;
    std::function<void()> for_events;
  };

  session(engine& runs, const status_source& status, door_meter& meter)
      : meter_{meter}, client_{++meter.connections_accepted},
        target_{runs, status, meter, client_} {}

  void receive(std::string_view bytes);

  /// The client will send no more. What it has sent still runs, unless it is `deaf` too.
  void end_input(bool deaf);

  /// Runs the commands that can run, and gathers the replies that are due. `unsent` is how much
  /// taken output is still being written.
  void pump(std::size_t unsent, const wakers& wake);

  [[nodiscard]] std::string take_output() { return std::exchange(output_, {}); }

  /// False once it has enough that it cannot run yet, which is what slows a client down. It reads a
  /// little ahead, or it would not notice that a client whose command waits has gone.
  [[nodiscard]] bool wants_input() const noexcept {
    return (starved_ || reader_.unread_bytes() < read_ahead_bytes) && !closing_ && !ended_;
  }

  /// Whether it has said all that it will, and the socket should close once that is sent.
  [[nodiscard]] bool is_over() const noexcept {
    return closing_ && running_.empty() && tagged_running_ == 0;
  }

private:
  static constexpr std::size_t read_ahead_bytes = std::size_t{64} << 10U;

  struct running_command {
    command_plan plan;
    std::vector<reply> replies;
    std::atomic<std::size_t> missing = 0;
    std::vector<std::string> keys;
    std::size_t bytes = 0;
    std::chrono::steady_clock::time_point started = std::chrono::steady_clock::now();
    /// For a command about a lease: its key, and the lease that it names.
    std::optional<std::pair<entry_key, std::optional<version>>> lease;
  };
  using shared_command = std::shared_ptr<running_command>;

  /// The tagged commands that have finished, which any thread may add to.
  struct finished_commands {
    std::mutex mutex;
    std::deque<shared_command> commands;
  };

  struct key_use {
    std::size_t commands = 0;
    bool written = false;
  };

  [[nodiscard]] std::optional<command_plan> read_plan();
  [[nodiscard]] bool must_wait(const command_plan& plan) const;
  void change_watches(command_plan& plan, const wakers& wake);
  [[nodiscard]] bool answer_now(command_plan& plan);
  void start(command_plan plan, std::vector<submission>& batch, const wakers& wake);
  void gather_replies(std::size_t unsent);
  void write_reply(const running_command& done);
  void note_served(const command_plan& plan, std::string_view answer,
                   std::chrono::steady_clock::time_point started);
  void wind_up(std::vector<submission>& batch);

  door_meter& meter_;
  client_state client_;
  command_target target_;
  resp_reader reader_{resp_reader::expecting::commands};
  std::optional<command_plan> next_;
  std::deque<shared_command> running_;
  std::size_t running_bytes_ = 0;
  std::unordered_map<std::string, key_use> keys_in_use_;
  std::size_t tagged_running_ = 0;
  std::size_t tagged_jobs_ = 0;
  std::shared_ptr<finished_commands> tagged_finished_ = std::make_shared<finished_commands>();
  open_watches watches_;
  held_leases leases_;
  std::stop_source gone_;
  std::string output_;
  bool starved_ = true;
  bool closing_ = false;
  bool ended_ = false;
};

} // namespace keyward
