#pragma once

#include "actors/runtime/timing.hpp"

#include <optional>
#include <utility>

namespace keyward {

/// How much of what a link has sent its peer has acknowledged, and how long an answer is overdue.
class acknowledgements {
public:
  void note_sent(std::size_t bytes) {
    sent_ += bytes;
    waited_ = waited_.value_or(0);
  }

  /// Each piece says how many bytes the peer has `received`. Returns how many of them are news.
  std::uint64_t note_heard(std::uint64_t received) {
    // After an outage TCP may resume one direction seconds before the other, so hearing the peer
    // does not show that it hears this node.
    if (received > acknowledged_ || received == sent_)
      waited_.reset();
    return received - std::exchange(acknowledged_, received);
  }

  void let_pass(ticks span) {
    if (waited_)
      *waited_ += span;
  }

  /// Nothing if no answer is awaited.
  [[nodiscard]] std::optional<ticks> waited() const noexcept { return waited_; }
  [[nodiscard]] std::uint64_t sent() const noexcept { return sent_; }
  [[nodiscard]] std::uint64_t acknowledged() const noexcept { return acknowledged_; }

private:
  std::uint64_t sent_ = 0;
  std::uint64_t acknowledged_ = 0;
  /// It starts at 0, because CAF's own handshake is waiting for an answer.
  std::optional<ticks> waited_ = 0;
};

} // namespace keyward
