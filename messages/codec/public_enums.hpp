// The public enums that are stored or sent.
#pragma once

#include <keyward/error.hpp>
#include <keyward/watch_event.hpp>

namespace keyward {

[[nodiscard]] constexpr bool is_known(errc tested) noexcept {
  switch (tested) {
    case errc::invalid_input:
    case errc::too_big:
    case errc::no_quorum:
    case errc::loading:
    case errc::overloaded:
    case errc::full:
    case errc::unreachable:
    case errc::contended:
    case errc::timed_out:
    case errc::outcome_unknown:
    case errc::in_use:
    case errc::storage_failure:
    case errc::would_deadlock:
    case errc::closed:
    case errc::load_failed:
    case errc::load_cycle:
    case errc::cancelled:
    case errc::denied: return true;
  }
  return false;
}

[[nodiscard]] constexpr bool is_known(outcome tested) noexcept {
  switch (tested) {
    case outcome::applied:
    case outcome::mismatch:
    case outcome::stale:
    case outcome::provisional: return true;
  }
  return false;
}

[[nodiscard]] constexpr bool is_known(event_kind tested) noexcept {
  switch (tested) {
    case event_kind::set:
    case event_kind::deleted:
    case event_kind::expired:
    case event_kind::evicted:
    case event_kind::watching:
    case event_kind::gap: return true;
  }
  return false;
}

} // namespace keyward
