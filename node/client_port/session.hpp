#pragma once

#include "node/client_port/held_leases.hpp"
#include "node/client_port/open_watches.hpp"
#include "node/client_port/workload.hpp"
#include "node/resp/resp_reader.hpp"

#include <boost/container/small_vector.hpp>

#include <deque>
#include <unordered_map>

namespace keyward {

/// What the sessions of one client port share, on whatever threads.
struct shared_by_sessions {
  keyward::engine& engine;
  status_source status;
  keyward::passwords passwords;
  client_meter meter{};
  total_workload workload{};
};

/// One client's conversation, without its socket: bytes in, bytes out.
///
/// Pipelined commands run side by side, and their replies keep the order of the requests. A command
/// waits for earlier ones on the same key unless all of them only read, so it sees what they did.
/// Tagged commands stand outside all that, so that one which waits holds up no other.
class session {
public:
  /// What holds the session. Each command keeps it alive until its reply has come.
  class owner {
  public:
    /// Called, on any thread, when there is more to do.
    virtual void wake() = 0;

  protected:
    ~owner() = default;
  };
  using shared_owner = std::shared_ptr<owner>;

  explicit session(shared_by_sessions& shared)
      : shared_{shared}, client_{++shared.meter.connections_accepted,
                                 shared.passwords.are_required() ? rights::none : rights::full},
        target_{shared.engine, shared.status, shared.meter, shared.passwords, client_} {}
  ~session() { shared_.workload -= workload_; }
  session(const session&) = delete;
  session& operator=(const session&) = delete;

  void receive(std::string_view bytes);

  /// The client will send no more. What it has sent still runs, unless it is `deaf` too.
  void end_input(bool deaf);

  /// Runs the commands that can run, and gathers the replies that are due. `unsent` is how much
  /// taken output is still being written. The caller is to submit what is added to `batch`.
  void pump(std::size_t unsent, const shared_owner& holder, std::vector<submission>& batch);

  [[nodiscard]] std::string take_output() { return std::exchange(output_, {}); }

  /// False once it has enough that it cannot run yet, which is what slows a client down. It reads a
  /// little ahead, or it would not notice that a client whose command waits has gone.
  [[nodiscard]] bool wants_input() const noexcept {
    const bool has_room = is_logged_in() && reader_.unread_bytes() < read_ahead_bytes;
    return (starved_ || has_room) && !closing_ && !ended_;
  }

  [[nodiscard]] bool is_logged_in() const noexcept { return client_.rights != rights::none; }

  /// The memory that only the client can free: by finishing a command, by reading, or by leaving.
  [[nodiscard]] std::size_t footprint() const;

  /// Frees what it can without ending the conversation. The client is told of each loss.
  void shed();

  /// Whether it has said all that it will, and the socket should close once that is sent.
  [[nodiscard]] bool is_over() const noexcept {
    return closing_ && running_.empty() && tagged_running_ == 0;
  }

private:
  static constexpr std::size_t read_ahead_bytes = std::size_t{64} << 10U;

  struct running_command {
    explicit running_command(command_plan&& planned) : plan{std::move(planned)} {}

    command_plan plan;
    std::vector<reply> replies;
    std::atomic<std::size_t> missing = 0;
    boost::container::small_vector<std::uint64_t, 1> keys;
    workload weight;
    /// The part of the footprint that it counts in; null while it counts in the workload.
    std::size_t* share = nullptr;
    /// Of the replies that have come.
    std::atomic<std::size_t> reply_bytes = 0;
    std::chrono::steady_clock::time_point started = std::chrono::steady_clock::now();
    /// For a command about a lease: its key, and the lease that it names.
    std::optional<std::pair<entry_key, std::optional<version>>> lease;
  };
  using shared_command = std::shared_ptr<running_command>;

  /// What any thread may add to.
  struct arrivals {
    std::atomic<std::size_t> reply_bytes = 0;
    std::mutex mutex;
    /// The tagged commands that have finished.
    std::deque<shared_command> tagged;
  };

  struct key_use {
    std::size_t commands = 0;
    bool written = false;
  };

  [[nodiscard]] std::optional<command_plan> read_plan(std::size_t unsent);
  [[nodiscard]] bool get_now(const resp_message& command);
  [[nodiscard]] bool must_wait(const command_plan& plan) const;
  void change_watches(command_plan& plan, const shared_owner& holder);
  [[nodiscard]] bool answer_now(command_plan& plan);
  void start(command_plan&& plan, std::vector<submission>& batch, const shared_owner& holder);
  void note_arrival(const shared_command& command, std::size_t bytes, owner& holder);
  void note_keys(running_command& command, const std::vector<request>& requests);
  void gather_replies(std::size_t unsent);
  void set_answered_aside();
  void release(const running_command& done);
  void finish(const running_command& done);
  void note_served(const command_plan& plan, std::string_view answer,
                   std::chrono::steady_clock::time_point started);
  void wind_up(std::vector<submission>& batch);

  shared_by_sessions& shared_;
  client_state client_;
  command_target target_;
  resp_reader reader_{resp_reader::expecting::commands};
  std::optional<command_plan> next_;
  std::deque<shared_command> running_;
  std::size_t running_bytes_ = 0;
  workload workload_;
  std::size_t waiting_load_bytes_ = 0;
  /// Of the answers that are ready, and wait for those before them.
  std::size_t answer_bytes_ = 0;
  /// By their hashes. Two keys that share one only wait for each other.
  std::unordered_map<std::uint64_t, key_use> keys_in_use_;
  std::size_t tagged_running_ = 0;
  std::size_t tagged_jobs_ = 0;
  arrivals arrivals_;
  open_watches watches_;
  held_leases leases_;
  std::stop_source gone_;
  std::string output_;
  /// How many `get_now` has answered that the meter has not been told of.
  std::uint64_t quick_gets_ = 0;
  bool starved_ = true;
  bool closing_ = false;
  bool ended_ = false;
  bool deaf_ = false;
};

} // namespace keyward
