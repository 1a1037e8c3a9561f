#pragma once

#include <keyward/cache.hpp>
#include <keyward/local_cache.hpp>

#include "actors/client/chain_writer.hpp"
#include "actors/client/executor.hpp"
#include "actors/client/load_runner.hpp"
#include "actors/client/lock_streaks.hpp"

#include <algorithm>
#include <atomic>
#include <random>

namespace keyward {

class lock_state;

[[nodiscard]] inline bool passed(deadline by) {
  return std::chrono::steady_clock::now() >= by;
}

/// For a call that lost every race until its time ran out.
[[nodiscard]] const error& outraced();

/// What a client shares with other threads.
struct client_counters {
  std::atomic<std::uint64_t> stale_retries = 0;
  std::atomic<std::uint64_t> provisional_writes = 0;
  /// Calls that are queued or running.
  std::atomic<std::size_t> calls = 0;
};

struct transaction_call {
  array keys;
  std::function<void(keyed_values&)> update;
  keyed_guards guards;
  expiry lasts;
};

/// The calls of a `cache`. Everything here runs on its executor's thread.
class client {
public:
  client(std::shared_ptr<coordinator> source, cache_options options, executor& on,
         client_counters& counters);

  [[nodiscard]] pending<value> read(value key, bool latest, deadline by);
  [[nodiscard]] pending<value> set_if(value key, value next, pattern guard, expiry lasts,
                                      deadline by);
  [[nodiscard]] pending<outcome> set(value key, value next, expiry lasts, deadline by);
  [[nodiscard]] pending<value> update(const value& key, updater next, pattern guard, expiry lasts,
                                      deadline by);

  // The same for `cache::update`.
  [[nodiscard]] pending<updated> set_and_tell(value key, value next, pattern guard, expiry lasts,
                                              deadline by);
  [[nodiscard]] pending<updated> update_and_tell(const value& key, updater next, pattern guard,
                                                 expiry lasts, deadline by);

  [[nodiscard]] pending<keyed_values> get_many(array keys, deadline by);
  [[nodiscard]] pending<outcome> set_many(keyed_values entries, expiry lasts, deadline by);

  /// Yields null if another still has it at `give_up_at`.
  [[nodiscard]] pending<std::shared_ptr<lock_state>>
  lock(value key, std::chrono::milliseconds ttl, deadline give_up_at, std::stop_token cancel);
  [[nodiscard]] pending<bool> free_lock(std::shared_ptr<lock_state> held, deadline by);

  [[nodiscard]] pending<transacted> transact(transaction_call call, deadline by);

  [[nodiscard]] load_runner& loads() noexcept { return loads_; }
  [[nodiscard]] pending<scan_page> scan(selection wanted, std::string cursor, deadline by);
  [[nodiscard]] pending<versioned_page> scan_with_versions(selection wanted, std::string cursor,
                                                           deadline by);
  [[nodiscard]] pending<std::uint64_t> invalidate(selection wanted);
  [[nodiscard]] pending<std::shared_ptr<event_source>> watch(selection wanted, deadline by);
  [[nodiscard]] pending<namespace_statistics> node_statistics(deadline by);

  [[nodiscard]] pending<versioned_value>
  ask_value(value key, bool latest, deadline by,
            std::optional<std::chrono::system_clock::time_point> contending_since = {},
            bool wants_time_left = false);
  [[nodiscard]] executor& thread() const noexcept { return executor_; }
  [[nodiscard]] deadline deadline_from_now() const {
    return std::chrono::steady_clock::now() + options_.timeout;
  }

private:
  struct update_call {
    updater next;
    pattern guard;
    expiry lasts;
    deadline by;
    std::variant<promise<value>, promise<updated>> caller;
    /// What the latest run gave, which counts only once the coordinator has confirmed its basis.
    value result{};
    std::exception_ptr thrown{};
    bool has_applied = false;
    /// How many calls of its chain had applied once it had run.
    std::size_t step = 0;

    [[nodiscard]] bool wants_details() const noexcept { return caller.index() == 1; }
    void fail(const std::exception_ptr& cause) const {
      std::visit([&](const auto& waiting) { waiting.set_exception(cause); }, caller);
    }
  };
  /// Updaters that run each on the result of the last, and go out as one write.
  struct chain {
    value key;
    std::vector<update_call> calls{};
    /// Where more calls may be waiting to join.
    std::deque<update_call>* queue = nullptr;
    /// What the key is believed to hold.
    std::optional<versioned_value> basis{};
    /// What the calls of the latest run come to, together.
    expiry lasts{};
    /// The version that the latest run began with, and how many of its calls applied.
    version first_version{};
    std::size_t steps = 0;
    /// Whether `basis` was the latest value at some moment after every call was made.
    bool confirmed = false;
    unsigned losses = 0;
    /// After this many it asks for a turn. An asynchronous updater may well outlast one.
    unsigned losses_before_turn = 2;
    std::chrono::system_clock::time_point began = std::chrono::system_clock::now();

    [[nodiscard]] std::optional<std::chrono::system_clock::time_point> contending_since() const {
      return losses >= losses_before_turn ? std::optional{began} : std::nullopt;
    }
    [[nodiscard]] bool wants_details() const {
      return std::ranges::any_of(calls, &update_call::wants_details);
    }
    [[nodiscard]] updated details_of(const update_call& call) const;
    void take_joiners();
    /// The other calls go back to the queue.
    void keep_first(std::size_t count);
    void fail_expired(const error& cause);
  };

  void start_update(const value& key, update_call call);
  pending<void> run_queue(value key);
  pending<void> run_alone(value key, update_call call);
  pending<void> run_chain(chain& run);
  pending<bool> try_once(chain& run);
  pending<std::optional<value>> compute(chain& run);

  pending<bool> take_lock(std::shared_ptr<lock_state> held);
  pending<void> keep_lock(std::shared_ptr<lock_state> held);

  pending<updates_result> ask_to_update(std::vector<key_update> updates, write_options options,
                                        bool has_lost);
  pending<write_result> ask_to_set(value key, value next, pattern guard, expiry lasts, deadline by,
                                   bool wants_time_left = false);
  pending<write_result> ask_to_swap(value key, value next, version basis, write_options options,
                                    std::size_t steps);
  template <class T, class Send>
  pending<T> ask(Send send, deadline by, const error& unanswered);
  pending<void> back_off(unsigned attempt);

  std::shared_ptr<coordinator> source_;
  cache_options options_;
  executor& executor_;
  client_counters& counters_;
  std::minstd_rand random_;
  load_runner loads_;
  /// For each key with a chain in flight, the plain updaters that wait behind it.
  std::map<value, std::deque<update_call>> update_queues_;
  /// What was last written to the keys that other clients are racing for, by their encodings. The
  /// next update of one goes straight to the line for a turn.
  local_cache<std::string, versioned_value> contended_;
  /// Without one, and for a while after it has refused, each update that is told its version is a
  /// write of its own.
  chain_writer* chain_writer_;
  deadline single_steps_until_;
  lock_streaks lock_streaks_;
};

} // namespace keyward
