#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <string>
#include <tuple>

namespace keyward {

/// Drawn at random when a data directory is made, so an emptied node is a new member.
enum class member_id : std::uint64_t { nobody = 0 };
enum class cluster_id : std::uint64_t { none = 0 };
enum class partition_id : std::uint16_t {};

/// Names a request while one node works on it.
enum class call_id : std::uint64_t {};

// Any number may be an id.

[[nodiscard]] constexpr bool is_known(member_id /*any*/) noexcept {
  return true;
}
[[nodiscard]] constexpr bool is_known(cluster_id /*any*/) noexcept {
  return true;
}
[[nodiscard]] constexpr bool is_known(partition_id /*any*/) noexcept {
  return true;
}
[[nodiscard]] constexpr bool is_known(call_id /*any*/) noexcept {
  return true;
}

/// Counts a partition's elections. At most one member owns a partition in each epoch.
using epoch_number = std::uint64_t;

/// Counts a partition's changes, from 1.
using log_index = std::uint64_t;

using wall_time = std::chrono::sys_time<std::chrono::microseconds>;

/// The least step between two stamps.
inline constexpr wall_time::duration instant{1};

[[nodiscard]] inline wall_time wall_clock() noexcept {
  return std::chrono::time_point_cast<wall_time::duration>(std::chrono::system_clock::now());
}

[[nodiscard]] constexpr std::int64_t milliseconds_since_1970(wall_time time) noexcept {
  return std::chrono::floor<std::chrono::milliseconds>(time).time_since_epoch().count();
}

/// The time since the machine started, its sleep included. Nobody sets it, so it suits leases.
[[nodiscard]] wall_time::duration machine_uptime() noexcept;

/// A place in a partition's log. Logs that agree on one position agree on everything before it.
struct log_position {
  epoch_number epoch = 0;
  log_index index = 0;

  friend auto operator<=>(const log_position&, const log_position&) = default;
  static auto fields(auto& self) { return std::tie(self.epoch, self.index); }
};

[[nodiscard]] constexpr std::size_t index_of(partition_id partition) noexcept {
  return static_cast<std::size_t>(partition);
}

/// Sixteen hexadecimal digits.
[[nodiscard]] std::string to_string(member_id id);
[[nodiscard]] std::string to_string(cluster_id id);

/// Throws `errc::invalid_input` unless `text` is what `to_string` gives.
[[nodiscard]] member_id parse_member_id(std::string_view text);

/// From the operating system's entropy, and never zero.
[[nodiscard]] std::uint64_t random_id();

} // namespace keyward
