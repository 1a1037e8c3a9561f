// How the small public types are spelt.
#include <keyward/error.hpp>
#include <keyward/watch_event.hpp>

#include "messages/text/words.hpp"

#include <fmt/core.h>

namespace keyward {

std::string_view to_string(errc code) noexcept {
  switch (code) {
    case errc::invalid_input: return "invalid_input";
    case errc::too_big: return "too_big";
    case errc::no_quorum: return "no_quorum";
    case errc::loading: return "loading";
    case errc::overloaded: return "overloaded";
    case errc::full: return "full";
    case errc::unreachable: return "unreachable";
    case errc::contended: return "contended";
    case errc::timed_out: return "timed_out";
    case errc::outcome_unknown: return "outcome_unknown";
    case errc::in_use: return "in_use";
    case errc::storage_failure: return "storage_failure";
    case errc::would_deadlock: return "would_deadlock";
    case errc::closed: return "closed";
    case errc::load_failed: return "load_failed";
    case errc::load_cycle: return "load_cycle";
    case errc::cancelled: return "cancelled";
    case errc::denied: return "denied";
  }
  return "unknown";
}

std::string_view to_string(outcome of) noexcept {
  switch (of) {
    case outcome::applied: return "applied";
    case outcome::mismatch: return "mismatch";
    case outcome::stale: return "stale";
    case outcome::provisional: return "provisional";
  }
  return "unknown";
}

std::string_view to_string(event_kind of) noexcept {
  switch (of) {
    case event_kind::set: return "set";
    case event_kind::deleted: return "deleted";
    case event_kind::expired: return "expired";
    case event_kind::evicted: return "evicted";
    case event_kind::watching: return "watching";
    case event_kind::gap: return "gap";
  }
  return "unknown";
}

std::string to_string(version of) {
  return fmt::format("{}.{}", of.epoch, of.number);
}

version parse_version(std::string_view token) {
  if (const std::size_t dot = token.find('.'); dot != std::string_view::npos) {
    const auto epoch = parse_integer<std::uint64_t>(token.substr(0, dot));
    const auto number = parse_integer<std::uint64_t>(token.substr(dot + 1));
    if (epoch && number)
      return {*epoch, *number};
  }
  throw error{errc::invalid_input,
              quote(token) + " is not a version; pass one that a read or a write returned"};
}

} // namespace keyward
