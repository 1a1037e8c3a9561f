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

/// A large collection is kept as several entries in a row, each with some of its elements.
struct piece_number {
  /// From 1.
  std::uint64_t number = 0;
  std::uint64_t of = 0;

  friend bool operator==(const piece_number&, const piece_number&) = default;
};

/// What a backup keeps of an entry.
struct backup_entry {
  /// Any bytes. The default namespace is `0`.
  std::string namespace_name;
  value key;
  /// Never `undefined`.
  value held;
  std::optional<deadline_time> expires{};
  std::optional<piece_number> piece{};

  /// Whether it is a whole entry, or the last piece of one.
  [[nodiscard]] bool ends_entry() const noexcept { return !piece || piece->number == piece->of; }

  friend bool operator==(const backup_entry&, const backup_entry&) = default;
};

using entry_sink = std::function<void(const backup_entry&)>;
using byte_sink = std::function<void(std::string_view)>;

} // namespace keyward
