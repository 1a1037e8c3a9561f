#pragma once

#include <keyward/cache.hpp>

#include "actors/client/executor.hpp"

#include <atomic>
#include <random>

namespace keyward {

/// What a client shares with other threads.
struct client_counters {
  std::atomic<std::uint64_t> stale_retries = 0;
  std::atomic<std::uint64_t> provisional_writes = 0;
  /// Calls that are queued or running.
  std::atomic<std::size_t> calls = 0;
};

/// The cache call: read, match, update, and again if the write comes back stale. Everything here
/// runs on its executor's thread.
class client {
public:
  client(std::shared_ptr<coordinator> source, cache_options options, executor& on,
         client_counters& counters);

  [[nodiscard]] pending<value> read(value key, bool latest, deadline by);
  [[nodiscard]] pending<value> set(value key, value next, pattern guard, deadline by);
  /// Yields the `outcome`, as a value.
  [[nodiscard]] pending<value> overwrite(value key, value next, deadline by);
  [[nodiscard]] pending<value> update(const value& key, updater next, pattern guard, deadline by);

private:
  struct update_call {
    updater next;
    pattern guard;
    deadline by;
    promise<value> caller{};
    /// What the latest run gave, which counts only once the coordinator has confirmed its basis.
    value result{};
    std::exception_ptr thrown{};
  };
  using chain = std::vector<update_call>;

  pending<void> run_lane(value key);
  pending<void> run_alone(value key, update_call call);
  pending<std::optional<versioned_value>> run_chain(value key, chain calls,
                                                    std::optional<versioned_value> known,
                                                    std::deque<update_call>* joining);
  pending<versioned_value> commit(const value& key, chain& calls, versioned_value basis,
                                  std::deque<update_call>* joining);
  pending<std::optional<value>> compute(chain& calls, value held);
  static bool take_joiners(chain& calls, std::deque<update_call>* joining);
  static void drop_expired(chain& calls);

  pending<write_result> ask_to_set(value key, value next, pattern guard, deadline by);
  pending<versioned_value> ask_value(value key, bool latest, deadline by);
  template <class T, class Send>
  pending<T> ask(Send send, deadline by, const error& unanswered);
  pending<void> back_off(unsigned attempt);

  std::shared_ptr<coordinator> source_;
  cache_options options_;
  executor& executor_;
  client_counters& counters_;
  std::minstd_rand random_;
  /// For each key with a chain in flight, the plain updaters that wait behind it.
  std::map<value, std::deque<update_call>> lanes_;
};

} // namespace keyward
