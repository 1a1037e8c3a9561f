#pragma once

#include <string>
#include <unordered_set>
#include <utility>

namespace keyward {

/// The last few MiB of the keys that a scan has listed. Redis lists a key again when its table
/// shrinks, and then soon after the first time. A repeat that is missed is only copied twice.
class recent_keys {
public:
  /// Returns whether the key is new.
  [[nodiscard]] bool add(const std::string& key) {
    if (older_.contains(key) || !newer_.insert(key).second)
      return false;
    newer_bytes_ += key.size() + overhead;
    if (newer_bytes_ > max_bytes_each) {
      older_ = std::exchange(newer_, {});
      newer_bytes_ = 0;
    }
    return true;
  }

private:
  static constexpr std::size_t max_bytes_each = std::size_t{2} << 20U;
  static constexpr std::size_t overhead = 64;

  std::unordered_set<std::string> newer_;
  std::unordered_set<std::string> older_;
  std::size_t newer_bytes_ = 0;
};

} // namespace keyward
