#pragma once

#include <keyward/keyward.hpp>

#include "tests/support/scratch.hpp"

namespace keyward::test {

inline int add_one(const value& n) {
  return n.value_or(0) + 1;
}

/// A fixture for what works alike in memory, on a node in this process, and on a remote cluster.
/// That cluster's three nodes run in this process too, so that the test can move their clock.
class any_source : public testing::TestWithParam<std::string> {
protected:
  /// Call it once. Returns a cache on the default namespace.
  cache start(storage_options options = {});

  /// Another client of the same data; on a cluster, through the node `index`.
  [[nodiscard]] std::shared_ptr<coordinator> source(std::size_t index = 0) const;
  [[nodiscard]] cache client(std::size_t index, cache_options options = {}) const {
    return make_cache(source(index), std::move(options));
  }

  /// The clock stands still but for this.
  void advance(std::chrono::milliseconds by) { *elapsed_ += by.count(); }
  [[nodiscard]] time_source clock() const;

  [[nodiscard]] static bool has_entries(const cache& in, std::uint64_t count) {
    return eventually([&] { return in.node_statistics().get().entries == count; });
  }

private:
  std::shared_ptr<std::atomic<std::int64_t>> elapsed_ =
      std::make_shared<std::atomic<std::int64_t>>();
  scratch_directory files_;
  std::vector<std::string> addresses_;
  std::vector<std::shared_ptr<coordinator>> nodes_;
};

} // namespace keyward::test

#define INSTANTIATE_FOR_EVERY_SOURCE(suite)                                                        \
  INSTANTIATE_TEST_SUITE_P(, suite, testing::Values("memory", "embedded", "remote"),               \
                           [](const auto& chosen) { return chosen.param; })
