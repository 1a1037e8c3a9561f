#pragma once

#include "messages/wire/member_activity.hpp"
#include "storage/store/store.hpp"

#include <atomic>
#include <mutex>

namespace keyward {

/// The largest of the entries that it has been shown. Any thread may use it.
class largest_keys {
public:
  static constexpr std::size_t max_keys = 32;

  largest_keys(const store& disk, std::size_t partitions) : store_{disk}, partitions_{partitions} {}

  void note(std::string_view key, const entry_view& held) {
    const std::uint64_t bytes = stored_size(key, held.long_key, held.content);
    if (held.kind == entry_kind::live && bytes > least_.load(std::memory_order_relaxed))
      add(key, bytes);
  }

  /// As the store has them now, the largest first.
  [[nodiscard]] std::vector<measured_key> list();

  /// Goes up when so many listed entries have shrunk or gone, that some which it has been shown and
  /// has not kept may now be among the largest.
  [[nodiscard]] std::uint64_t generation() const noexcept { return generation_; }

private:
  struct candidate : measured_key {
    /// It was shown since the last `list`, and so may have yet to reach the store.
    bool is_new = true;
  };

  void add(std::string_view key, std::uint64_t bytes);
  [[nodiscard]] std::uint64_t size_in_store(const std::string& key) const;

  const store& store_;
  std::size_t partitions_;
  /// No entry that it has been shown in this generation, and has not kept, was larger.
  std::atomic<std::uint64_t> least_ = 0;
  std::atomic<std::uint64_t> generation_ = 1;
  std::mutex mutex_;
  std::vector<candidate> kept_;
};

} // namespace keyward
