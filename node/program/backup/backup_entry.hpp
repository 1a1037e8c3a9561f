#pragma once

#include <keyward/value.hpp>

#include <chrono>
#include <functional>

namespace keyward {

using deadline_time = std::chrono::sys_time<std::chrono::milliseconds>;

/// A node takes no later one.
inline constexpr deadline_time furthest_deadline{std::chrono::years{200'000}};

[[nodiscard]] inline deadline_time deadline_clock_now() {
  return std::chrono::floor<std::chrono::milliseconds>(std::chrono::system_clock::now());
}

/// What a backup keeps of an entry.
struct backup_entry {
  /// Any bytes. The default namespace is `0`.
  std::string namespace_name;
  value key;
  /// Never `undefined`.
  value held;
  std::optional<deadline_time> expires{};

  friend bool operator==(const backup_entry&, const backup_entry&) = default;
};

using entry_sink = std::function<void(const backup_entry&)>;
using byte_sink = std::function<void(std::string_view)>;

} // namespace keyward
