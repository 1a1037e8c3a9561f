#pragma once

#include <keyward/keyward.hpp>

#include "tests/support/linearizability.hpp"
#include "tests/support/test_cluster.hpp"

#include <random>

namespace keyward::test {

/// C++ clients that keep a cluster busy while a test does things to it, and record what they see.
class load {
public:
  explicit load(const test_cluster& cluster) {
    const cache setup = make_cache(connect(cluster.addresses()));
    for (int i = 0; i < fixed_keys; ++i)
      setup.set(array{"fixed", i}, i).get();
    for (std::size_t i = 0; i < 4; ++i)
      threads_.emplace_back(
          [this, i, nodes = connect(cluster.addresses(i))](const std::stop_token& stop) {
            std::mt19937 random{i};
            for (int call = 0; call < max_calls && !stop.stop_requested(); ++call)
              step(*nodes, random, std::to_string(i) + "/" + std::to_string(call));
          });
  }

  /// Waits until the clients have had a good many more writes applied.
  [[nodiscard]] bool goes_on() const {
    const int enough = applied_ + 150;
    return eventually([&] { return applied_ >= enough; });
  }

  /// Stops the clients. No call may have failed or missed, and every history must be linearizable.
  void check() {
    threads_.clear();
    EXPECT_THAT(complaints_, testing::IsEmpty());
    for (const auto& [key, history] : histories_)
      EXPECT_TRUE(is_linearizable(history, "undefined")) << key << ":\n" << to_string(history);
  }

private:
  static constexpr int fixed_keys = 300;
  static constexpr int max_calls = 50'000;

  static std::int64_t now() { return std::chrono::steady_clock::now().time_since_epoch().count(); }

  /// Reads a key that never changes, and then updates one on a recent read of it.
  void step(coordinator& nodes, std::mt19937& random, const value& next) try {
    const auto fixed = static_cast<int>(random() % fixed_keys);
    if (nodes.get_recent_value(array{"fixed", fixed}).get().value != fixed)
      throw std::runtime_error{"a false miss"};

    // The keys move on, which keeps each history short enough to check quickly.
    const auto key = static_cast<int>(random() % 4) + 4 * (applied_ / 400);
    const bool latest = random() % 2 == 0;
    observed_call read{now()};
    const versioned_value basis = nodes.get_recent_value(key, {.latest = latest}).get();
    read = {read.began, now(), to_notation(basis.value)};

    observed_call write{now()};
    const write_result result = nodes.update_cache_value(key, next, basis.version).get();
    if (result.outcome == outcome::applied) {
      write = {write.began, now(), read.found, to_notation(next)};
      ++applied_;
    } else {
      write = {write.began, now(), to_notation(result.held.value)};
    }
    const std::scoped_lock lock{mutex_};
    histories_[key].push_back(write);
    if (latest)
      histories_[key].push_back(read);
  } catch (const std::exception& cause) {
    const std::scoped_lock lock{mutex_};
    complaints_.insert(cause.what());
  }

  std::mutex mutex_;
  std::map<int, std::vector<observed_call>> histories_;
  std::set<std::string> complaints_;
  std::atomic<int> applied_ = 0;
  std::vector<std::jthread> threads_;
};

} // namespace keyward::test
