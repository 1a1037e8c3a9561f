#pragma once

#include "actors/runtime/timing.hpp"

#include <algorithm>

namespace keyward {

/// Says how much of its excess over one bound a replica is to evict itself.
///
/// Every replica of a write sees the same excess. If each made room for it, with victims of its own
/// choice, several times too much would go. So one acts at once, and the others have `patience`:
/// they evict only as much as has been in excess for all that time.
class excess_gauge {
public:
  void observe(std::uint64_t excess, ticks patience, bool on_tick) {
    if (excess == 0) {
      *this = {};
      return;
    }
    least_ = waited_ == 0 ? excess : std::min(least_, excess);
    waited_ += on_tick ? 1 : 0;
    if (patience == 0 || waited_ > patience) {
      due_ = patience == 0 ? excess : least_;
      waited_ = 0;
    }
    due_ = std::min(due_, excess);
  }

  [[nodiscard]] bool is_due() const noexcept { return due_ > 0; }
  void note_victim(std::uint64_t weight) noexcept { due_ -= std::min(due_, weight); }

private:
  std::uint64_t least_ = 0;
  ticks waited_ = 0;
  std::uint64_t due_ = 0;
};

} // namespace keyward
