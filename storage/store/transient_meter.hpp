#pragma once

#include "storage/store/store.hpp"

#include <atomic>

namespace keyward {

/// Counts the tombstones and receipts of one partition, or of all. Any thread may read it.
class transient_meter {
public:
  /// Only one thread at a time may change this one. `total` follows it.
  void replace(std::string_view key, const std::optional<entry_view>& before,
               const std::optional<entry_view>& after, transient_meter& total) noexcept {
    if (before && is_transient(before->kind)) {
      // A damaged row may not have been counted.
      const std::uint64_t bytes = std::min(size_of(key, *before), of(before->kind).load());
      of(before->kind) -= bytes;
      total.of(before->kind) -= bytes;
    }
    if (after && is_transient(after->kind)) {
      of(after->kind) += size_of(key, *after);
      total.of(after->kind) += size_of(key, *after);
    }
  }

  [[nodiscard]] transient_usage read() const noexcept { return {tombstones_, receipts_}; }

private:
  static std::uint64_t size_of(std::string_view key, const entry_view& held) noexcept {
    // A receipt's content is no value, and may look like a header.
    return stored_size(key, held.long_key, {}) + held.content.size();
  }
  std::atomic<std::uint64_t>& of(entry_kind kind) noexcept {
    return kind == entry_kind::receipt ? receipts_ : tombstones_;
  }

  std::atomic<std::uint64_t> tombstones_ = 0;
  std::atomic<std::uint64_t> receipts_ = 0;
};

} // namespace keyward
