#pragma once

#include <keyward/value.hpp>
#include <keyward/version.hpp>

namespace keyward {

/// The numbers are stored, and never change.
enum class event_kind : std::uint8_t {
  set = 0,
  /// By a delete, a clear or an invalidation.
  deleted = 1,
  expired = 2,
  evicted = 3,
  /// From here on no change is left out, until the next `gap`.
  watching = 4,
  /// Changes may be missing between here and the next `watching`. Read again what you rely on then.
  gap = 5,
};

[[nodiscard]] std::string_view to_string(event_kind of) noexcept;

/// A change to one key, or news of the watch itself, which has only a `kind`.
struct watch_event {
  event_kind kind = event_kind::gap;
  keyward::value key{};
  /// What the key holds now, and what it held; `undefined` for nothing.
  keyward::value value{};
  keyward::value old_value{};
  /// The key's version after the change.
  keyward::version version{};

  [[nodiscard]] bool is_change() const noexcept {
    return kind != event_kind::watching && kind != event_kind::gap;
  }
};

} // namespace keyward
