#pragma once

#include <atomic>
#include <utility>

namespace keyward {

/// One shard's part in a bound on bytes that all the node's shards share. An equal part of it would
/// be smaller than one large value on a machine with many cores, so a shard may use what the others
/// do not.
class budget_share {
public:
  /// `total` is what all of them use, and must outlive it.
  budget_share(std::atomic<std::size_t>& total, std::size_t bound, std::size_t shards)
      : total_{&total}, bound_{bound}, part_{bound / shards} {}

  /// Notes that this shard now uses `own`.
  void set(std::size_t own) noexcept {
    if (own != own_)
      *total_ += own - std::exchange(own_, own);
  }

  [[nodiscard]] bool has_room_for(std::size_t more) const noexcept {
    return *total_ + more <= bound_;
  }

  /// Whether it is for this shard to use less.
  [[nodiscard]] bool is_exceeded() const noexcept { return own_ > part_ && *total_ > bound_; }

  [[nodiscard]] std::size_t used() const noexcept { return own_; }
  void add(std::size_t bytes) noexcept { set(own_ + bytes); }
  void remove(std::size_t bytes) noexcept { set(own_ - bytes); }

private:
  std::atomic<std::size_t>* total_;
  std::size_t bound_;
  std::size_t part_;
  std::size_t own_ = 0;
};

} // namespace keyward
