#pragma once

#include <keyward/cache.hpp>

#include "storage/eviction/entry_table.hpp"

#include <boost/container/small_vector.hpp>

#include <array>

namespace keyward {

/// A follower's copies, by their keys' names. Any thread may use it, and readers do not wait
/// for each other: each thread reads under a lock of its own, and a change takes them all.
///
/// It evicts by second chance, since any finer policy would have every read change a shared list.
class copy_table {
public:
  using time_point = std::chrono::system_clock::time_point;

  struct copy {
    /// Ready, so that a read has nothing to allocate.
    pending<value> held;
    keyward::version version;
    time_point until;
  };

  /// Throws `errc::invalid_input` for a bound of zero.
  explicit copy_table(const follower& bounds);

  /// Counts as a hit, if there is one.
  [[nodiscard]] std::optional<copy> find(std::string_view name, time_point now);
  [[nodiscard]] std::uint64_t hits() const;

  void put(std::string_view name, copy kept, std::size_t value_bytes);
  void drop_unless_at(std::string_view name, std::optional<version> latest);
  void clear();

private:
  /// Under the hash of its name. Of two names with one hash, only the later is kept.
  struct record {
    entry_id id{};
    boost::container::small_vector<char, 24> name{};
    std::optional<copy> kept{};
    bool used = false;
    std::size_t bytes = 0;
    slot older = slot::none;
    slot newer = slot::none;
  };

  struct alignas(64) stripe {
    std::mutex mutex;
    std::uint64_t hits = 0;
  };

  static constexpr std::size_t stripe_count = 16;

  [[nodiscard]] std::array<std::unique_lock<std::mutex>, stripe_count> lock_all();
  [[nodiscard]] slot slot_of(std::string_view name) const;
  void erase(slot which);

  std::uint64_t max_entries_;
  std::uint64_t max_bytes_;
  std::uint64_t bytes_ = 0;
  entry_table<record> records_;
  /// The next to be evicted comes first.
  chain queue_;
  mutable std::array<stripe, stripe_count> stripes_;
};

} // namespace keyward
