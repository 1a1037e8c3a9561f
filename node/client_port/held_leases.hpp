#pragma once

#include "actors/engine/engine_calls.hpp"

#include <map>

namespace keyward {

/// The leases that one connection has been granted and has not used up, to be given back when it
/// ends. It cannot know of those that ended elsewhere, so past a bound it forgets some; they then
/// last their time.
class held_leases {
public:
  /// `answered` is the reply to a request about `key`, which named the lease `named` if any.
  void note(const entry_key& key, std::optional<version> named, const reply& answered) {
    const bool granted = answered.lease && answered.lease->state == lease_state::granted;
    const bool over = answered.lease || answered.outcome == outcome::stale;
    if (const auto held = held_.find(key.stored);
        held != held_.end() && (granted || (over && named == held->second.token)))
      forget(held);
    if (!granted)
      return;
    while (bytes_ > max_bytes)
      forget(held_.begin());
    held_.emplace(key.stored, held_lease{key.whole, answered.lease->token});
    bytes_ += footprint(key.whole);
  }

  [[nodiscard]] std::vector<shared_call> give_back() {
    std::vector<shared_call> endings;
    for (const auto& [key, each] : std::exchange(held_, {}))
      endings.push_back(
          std::make_shared<call>(make_lease_end({key, each.whole_key}, each.token, {})));
    bytes_ = 0;
    return endings;
  }

  [[nodiscard]] std::size_t footprint() const noexcept { return bytes_; }

private:
  static constexpr std::size_t max_bytes = std::size_t{16} << 20U;

  struct held_lease {
    blob whole_key;
    version token;
  };

  [[nodiscard]] static std::size_t footprint(const blob& whole) { return 512 + whole.size(); }

  void forget(std::map<std::string, held_lease>::iterator which) {
    bytes_ -= footprint(which->second.whole_key);
    held_.erase(which);
  }

  std::map<std::string, held_lease> held_;
  std::size_t bytes_ = 0;
};

} // namespace keyward
