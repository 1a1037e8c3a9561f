#pragma once

#include "actors/engine/peer_link.hpp"

#include <algorithm>
#include <deque>

namespace keyward {

/// The bulk batches that wait for a link. It gives out only a few pieces that the peer has not
/// acknowledged, since whatever is sent next waits behind those: about as much as the link carries
/// between two ticks.
class bulk_queue {
public:
  struct piece {
    std::string bytes;
    bool ends_batch = false;
  };

  explicit bulk_queue(std::size_t piece_bytes) : piece_bytes_{piece_bytes} {}

  void add(bulk_batch batch) { waiting_.push_back(std::move(batch)); }

  void tick() noexcept { carried_before_ = std::exchange(carried_, 0); }

  /// The piece to send now, if any. The link has sent this many bytes so far, and the peer has
  /// acknowledged that many.
  [[nodiscard]] std::optional<piece> take(std::uint64_t sent, std::uint64_t acknowledged) {
    while (!unacknowledged_.empty() && unacknowledged_.front().end <= acknowledged) {
      unacknowledged_bytes_ -= unacknowledged_.front().bytes;
      carried_ += unacknowledged_.front().bytes;
      unacknowledged_.pop_front();
    }
    const std::size_t window =
        std::clamp(std::max(carried_, carried_before_), least_window_bytes, most_window_bytes);
    if (waiting_.empty() || unacknowledged_bytes_ >= window)
      return std::nullopt;
    piece next{waiting_.front()->substr(taken_, std::min(piece_bytes_, window / 2))};
    taken_ += next.bytes.size();
    unacknowledged_bytes_ += next.bytes.size();
    unacknowledged_.push_back({sent + next.bytes.size(), next.bytes.size()});
    next.ends_batch = taken_ == waiting_.front()->size();
    if (next.ends_batch) {
      waiting_.pop_front();
      taken_ = 0;
    }
    return next;
  }

private:
  static constexpr std::size_t least_window_bytes = std::size_t{128} << 10U;
  static constexpr std::size_t most_window_bytes = std::size_t{4} << 20U;

  struct sent_piece {
    /// Among all that the link has sent.
    std::uint64_t end = 0;
    std::size_t bytes = 0;
  };

  std::size_t piece_bytes_;
  std::deque<bulk_batch> waiting_;
  /// Of the first of them.
  std::size_t taken_ = 0;
  std::deque<sent_piece> unacknowledged_;
  std::size_t unacknowledged_bytes_ = 0;
  /// Acknowledged since the last tick, and between the two before.
  std::size_t carried_ = 0;
  std::size_t carried_before_ = 0;
};

} // namespace keyward
