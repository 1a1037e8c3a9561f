#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <vector>

namespace keyward::test {

/// What one client saw of one call on one key. A call that was not applied and showed nothing is
/// left out. Apart from the absent one, each value must be written by one call only.
struct observed_call {
  static constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();

  std::int64_t began = 0;
  /// `never` for a write that may take effect at any later time, or not at all.
  std::int64_t ended = never;
  /// What the key held when the call took effect, if the call showed or required that.
  std::optional<std::string> found{};
  /// What it stored, if it is a write.
  std::optional<std::string> stored{};
};

/// Whether the calls could have happened one at a time, each between its beginning and its end, on
/// a key that starts as `absent`. A write that is applied twice fails this as well.
[[nodiscard]] bool is_linearizable(std::vector<observed_call> history, const std::string& absent);

[[nodiscard]] std::string to_string(const std::vector<observed_call>& history);

} // namespace keyward::test
