#include <keyward/cache.hpp>

#include "node/program/bench/works.hpp"

#include <deque>
#include <random>

namespace keyward {
namespace {

using std::chrono::steady_clock;

/// A client, and what its updaters have seen.
struct contender {
  explicit contender(keyward::cache made) : cache{std::move(made)} {}

  keyward::cache cache;
  std::mutex mutex;
  measurement seen{.done = {0}};
};

pending<void> keep_counting(contender& self, steady_clock::time_point until) {
  const updater add_one = [](const value& held) { return held.value_or(std::int64_t{0}) + 1; };
  for (auto began = steady_clock::now(); began < until; began = steady_clock::now()) {
    try {
      const pending<value> updating = self.cache(bench_counter, add_one, M::any());
      co_await updating;
      const std::scoped_lock lock{self.mutex};
      ++self.seen.done[0];
      self.seen.latencies.add(steady_clock::now() - began);
    } catch (const error& cause) {
      const std::scoped_lock lock{self.mutex};
      self.seen.note_error(cause.what());
    }
  }
}

} // namespace

measurement bench_update(const bench_plan& plan) {
  std::deque<contender> clients;
  while (clients.size() < plan.connections) {
    const cache& made =
        clients.emplace_back(make_cache(plan.nodes.connect(), {plan.namespace_name})).cache;
    made.set(bench_counter, 0).get();
  }

  const auto began = steady_clock::now();
  std::vector<pending<void>> updaters;
  for (contender& each : clients)
    for (std::size_t i = 0; i < plan.pipeline; ++i)
      updaters.push_back(keep_counting(each, began + plan.duration));
  for (const pending<void>& each : updaters)
    each.get();

  measurement total{steady_clock::now() - began};
  for (const contender& each : clients) {
    total.done.push_back(each.seen.done[0]);
    total.tries += each.seen.done[0] + each.cache.statistics().stale_retries;
    total.latencies.add(each.seen.latencies);
    total.errors += each.seen.errors;
    if (total.first_error.empty())
      total.first_error = each.seen.first_error;
  }
  return total;
}

measurement bench_follower(const bench_plan& plan) {
  // Reading the clock takes a good part of the time of a read, so reads are timed in groups.
  constexpr std::uint64_t group = 256;
  const cache near = make_cache(plan.nodes.connect(), follower{}, {plan.namespace_name});
  array keys;
  while (keys.size() < plan.keys)
    near(keys.emplace_back(plan.key(keys.size()))).get();

  std::minstd_rand random;
  measurement seen{.done = {0}};
  const auto began = steady_clock::now();
  for (auto now = began; now < began + plan.duration; seen.done[0] += group) {
    for (std::uint64_t i = 0; i < group; ++i)
      seen.misses += near(keys[random() % keys.size()]).get().is_undefined() ? 1U : 0U;
    const auto before = std::exchange(now, steady_clock::now());
    seen.latencies.add((now - before) / group, group);
  }
  seen.elapsed = steady_clock::now() - began;
  return seen;
}

} // namespace keyward
