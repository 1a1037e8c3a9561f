#pragma once

#include "node/client_port/command_timer.hpp"
#include "node/client_port/held_leases.hpp"
#include "node/client_port/joint_edits.hpp"
#include "node/client_port/workload.hpp"
#include "node/commands/commands.hpp"
#include "storage/store/flat_table.hpp"

#include <deque>

namespace keyward {

/// What holds a session. Each command keeps it alive until its reply has come.
class session_owner {
public:
  /// Called, on any thread, when there is more to do.
  virtual void wake() = 0;
  /// The same for a short answer, which the calling thread may send itself.
  virtual void wake_for_answer() = 0;

protected:
  ~session_owner() = default;
};

/// Where a session's calls go, and whom their replies wake.
struct call_outlet {
  const std::shared_ptr<session_owner>& holder;
  std::vector<shared_call>& batch;
  joint_edits& joints;
};

[[nodiscard]] inline bool needs_engine(const command_plan& plan) noexcept {
  return plan.work || !plan.requests.empty() || plan.job;
}

[[nodiscard]] workload weight_of(const command_plan& plan);

/// Appends the answer of `plan`, given a reply for each of its requests.
void render(const command_plan& plan, std::span<const reply> replies, std::string& out);

/// The commands of one connection, from when they start until their answers are written.
///
/// They run side by side, and their answers keep the order of the requests. A command waits for
/// earlier ones on the same key unless all of them only read, so it sees what they did. But edits
/// of one key that arrive together go to its coordinator together, and share one sync. Tagged
/// commands stand outside all that, so that one which waits holds up no other.
class running_commands {
public:
  using clock = std::chrono::steady_clock;

  running_commands(node_services& node, total_workload& total, command_timer& timer,
                   bool redis_error_words)
      : node_{node}, engine_{node.engine}, total_{total}, timer_{timer},
        redis_error_words_{redis_error_words} {}
  ~running_commands() { total_ -= workload_; }
  running_commands(const running_commands&) = delete;
  running_commands& operator=(const running_commands&) = delete;

  /// Whether an untagged command is running, or any at all.
  [[nodiscard]] bool has_untagged() const noexcept { return !in_order_.empty(); }
  [[nodiscard]] bool empty() const noexcept { return in_order_.empty() && tagged_ == 0; }
  [[nodiscard]] bool may_be_publishing() const noexcept;
  [[nodiscard]] bool is_full() const noexcept;
  [[nodiscard]] bool has_room_for_tagged(const command_plan& plan) const noexcept;
  [[nodiscard]] bool uses(const entry_key& key) const;

  [[nodiscard]] bool must_wait(const command_plan& plan) const;
  /// An edit is sent only by the next `send_edits`, so that others can join it.
  void start(command_plan&& plan, const command_brief& brief, clock::time_point now,
             const call_outlet& to);
  void send_edits(const call_outlet& to);

  /// Appends the answers that are due until `out` has `max_bytes`.
  void write_answers(std::string& out, std::size_t max_bytes, const call_outlet& to);

  /// From now on nobody reads them.
  void discard_answers() noexcept { discards_answers_ = true; }

  /// Lets loads stop waiting. If `gives_back`, it ends the leases too, unless one may be filled.
  void wind_up(bool gives_back, const call_outlet& to);

  /// As `session::footprint`.
  [[nodiscard]] std::size_t footprint() const noexcept {
    return waiting_load_bytes_ + leases_.footprint() + arrivals_.reply_bytes + answer_bytes_;
  }

private:
  struct command;
  struct planned_command;
  struct running_edit;
  struct lone_edit_call;
  using shared_command = std::shared_ptr<command>;

  /// What any thread may add to.
  struct arrivals {
    std::atomic<std::size_t> reply_bytes = 0;
    std::mutex mutex;
    /// The tagged commands that have finished.
    std::deque<shared_command> tagged;
  };

  /// By its hash. Two keys that share one only wait for each other.
  struct key_use {
    std::uint32_t tag = 0;
    bool written = false;
    std::uint64_t hash = 0;
    std::size_t commands = 0;
    /// The last edit of it, if another may still join that.
    running_edit* open = nullptr;
  };

  [[nodiscard]] const key_use* use_of(std::uint64_t hash) const;
  [[nodiscard]] key_use* use_of(std::uint64_t hash);
  key_use& note_key(command& by, const entry_key& key, bool writes);
  void admit(command& started, const command_plan& plan, const command_brief& brief,
             workload weight, clock::time_point now);
  void start_edit(command_plan&& plan, const command_brief& brief, clock::time_point now);
  void start_planned(command_plan&& plan, const command_brief& brief, clock::time_point now,
                     const call_outlet& to);
  void send(running_edit& first, const call_outlet& to);
  void run_as_transaction(running_edit& script, const call_outlet& to);
  void share_out(const reply& joint, std::span<edit_result> results, running_edit& first,
                 std::size_t count);
  /// Returns whether the command now has all its replies.
  bool note_arrival(command& of, std::size_t bytes);
  void set_answered_aside();
  void release(const command& done);
  void finish(command& done, clock::time_point now, std::string& out);

  node_services& node_;
  engine& engine_;
  total_workload& total_;
  command_timer& timer_;
  bool redis_error_words_;

  std::deque<shared_command> in_order_;
  std::size_t in_order_bytes_ = 0;
  /// How many of those are surveys.
  std::size_t surveys_ = 0;
  /// The first edits of their keys since `send_edits`.
  std::vector<running_edit*> unsent_;
  flat_table<key_use> keys_;
  std::size_t tagged_ = 0;
  std::size_t tagged_jobs_ = 0;

  workload workload_;
  std::size_t waiting_load_bytes_ = 0;
  /// Of the answers that are ready, and wait for those before them.
  std::size_t answer_bytes_ = 0;
  arrivals arrivals_;
  held_leases leases_;
  std::stop_source gone_;
  bool discards_answers_ = false;
};

} // namespace keyward
