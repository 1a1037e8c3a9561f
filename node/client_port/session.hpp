#pragma once

#include "node/access/login_gate.hpp"
#include "node/client_port/open_watches.hpp"
#include "node/client_port/running_commands.hpp"
#include "node/client_port/session_reads.hpp"
#include "node/commands/client_facts.hpp"
#include "node/resp/resp_reader.hpp"

namespace keyward {

/// What the sessions of one client port share, on whatever threads.
struct shared_by_sessions : node_services {
  bool redis_error_words = false;
  total_workload workload{};
};

/// One client's conversation, without its socket: bytes in, bytes out.
class session {
public:
  /// With less output than this, it has not stopped for want of room for more.
  static constexpr std::size_t max_unsent_bytes_before_login = 4096;

  /// `origin` is as in `client_state`, and `address` is the client's host and port.
  session(shared_by_sessions& shared, own_connection& over, std::string origin, std::string address)
      : shared_{shared}, client_{++shared.meter.connections_accepted, std::move(origin), &over,
                                 shared.logins.anonymous()},
        target_{&shared, client_, reads_.command_came_by()},
        timer_{shared.slow_commands, client_, std::move(address)},
        running_{shared, shared.workload, timer_, shared.redis_error_words} {}
  session(const session&) = delete;
  session& operator=(const session&) = delete;

  void receive(std::string_view bytes);

  /// The client will send no more. What it has sent still runs.
  void end_input() noexcept { ended_ = true; }
  /// The client will read no more. What it has sent, and may yet send, still runs.
  void end_output() noexcept;
  /// Drops what has not started.
  void abandon();
  /// The same, but what has started is still answered.
  void close_after_answers();

  /// All but what only the connection knows.
  [[nodiscard]] client_facts describe() const;

  /// Whether it takes no input until the client has read some of its replies.
  [[nodiscard]] bool is_clogged() const noexcept { return is_backed_up_ && !wants_input(); }
  /// Runs what it has, and then ends with an error. Whatever else the client sends is dropped, so
  /// that the client gets round to reading.
  void cut_pipeline() noexcept { is_cut_ = true; }

  /// Whether every command that it has been sent is answered.
  [[nodiscard]] bool is_idle() const noexcept { return starved_ && !next_ && running_.empty(); }
  /// From now on a command that needs the engine is told that the node is stopping.
  void refuse_work() noexcept { refuses_work_ = true; }

  /// Runs the commands that can run, and gathers the replies that are due. `unsent` is how much
  /// taken output is still being written. The caller is to submit what is added to the batch.
  void pump(std::size_t unsent, const call_outlet& to);

  /// The caller takes what it sends.
  [[nodiscard]] std::string& output() noexcept { return output_; }

  /// False once it has enough that it cannot run yet, which is what slows a client down. It reads a
  /// little ahead, or it would not notice that a client whose command waits has gone.
  [[nodiscard]] bool wants_input() const noexcept {
    const bool has_room =
        is_logged_in() &&
        reader_.unread_bytes() < (is_backed_up_ ? max_pipeline_bytes : read_ahead_bytes);
    return (starved_ || has_room || is_cut_) && !closing_ && !ended_;
  }

  [[nodiscard]] bool is_logged_in() const noexcept { return client_.login != nullptr; }
  /// The next `pump` brings it up to date.
  [[nodiscard]] bool has_outdated_login() const noexcept {
    return client_.login && shared_.logins.is_outdated(*client_.login);
  }

  /// Whether a `pump` would only write a few short answers, on a node that has little else to do.
  [[nodiscard]] bool has_only_short_answers() const {
    return starved_ && !next_ && !closing_ && !ended_ && !is_deaf_ && watches_.empty() &&
           !subscriber_ && shared_.workload.is_light() &&
           footprint() < max_unsent_bytes_before_login;
  }

  /// The memory that only the client can free: by finishing a command, by reading, or by leaving.
  [[nodiscard]] std::size_t footprint() const;

  /// Frees what it can without ending the conversation. The client is told of each loss.
  void shed();

  /// Whether it has said all that it will, and the socket should close once that is sent.
  [[nodiscard]] bool is_over() const noexcept { return closing_ && running_.empty(); }

  /// Whether the socket should close at once, because the client has not read its messages.
  [[nodiscard]] bool has_lost_messages() const noexcept {
    return subscriber_ && subscriber_->has_overflowed();
  }

private:
  using clock = running_commands::clock;

  static constexpr std::size_t read_ahead_bytes = std::size_t{64} << 10U;
  /// Many clients send a whole pipeline before they read any of its replies.
  static constexpr std::size_t max_pipeline_bytes = std::size_t{64} << 20U;

  /// These two return whether to go on to the next command.
  [[nodiscard]] bool run_next(clock::time_point now, const call_outlet& to);
  [[nodiscard]] bool run(command_plan& plan, clock::time_point now, const call_outlet& to);
  [[nodiscard]] command_plan refuse_oversized(const resp_message& command);
  [[nodiscard]] bool end_cut_pipeline();
  void follow_login();
  void prefetch_gets(word_list first);
  void change_watches(command_plan& plan, const call_outlet& to);
  void change_subscriptions(command_plan& plan, const call_outlet& to);

  shared_by_sessions& shared_;
  client_state client_;
  /// The login that the watches and subscriptions are known to be allowed by.
  shared_login listens_as_;
  session_reads reads_;
  command_target target_;
  resp_reader reader_{resp_reader::expecting::commands};
  /// A command that must wait before it starts.
  std::optional<command_plan> next_;
  /// Of the last command that was read.
  command_brief brief_;
  command_timer timer_;
  running_commands running_;
  open_watches watches_;
  /// Null until it first subscribes.
  std::unique_ptr<subscriber> subscriber_;
  std::string output_;
  /// How many of the GETs to come have been prefetched.
  std::size_t prefetched_ = 0;
  /// How many commands the store has answered that the meter has not been told of.
  std::uint64_t stored_reads_ = 0;
  bool starved_ = true;
  bool closing_ = false;
  bool ended_ = false;
  bool is_deaf_ = false;
  /// It has stopped because so many replies are unread.
  bool is_backed_up_ = false;
  bool is_cut_ = false;
  bool refuses_work_ = false;
};

} // namespace keyward
