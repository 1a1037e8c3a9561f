#pragma once

#include "node/remote/resp_channel.hpp"

namespace keyward {

/// A channel to one of a cluster's nodes at a time, and a record of those that could not be
/// reached. When to move, and what to send again, is for its owner to say. It lives on its event
/// loop's thread.
class failover_channel {
public:
  /// `notify.lost` must call `give_up`.
  failover_channel(event_loop& loop, cluster_access to, resp_channel::handlers notify)
      : loop_{loop}, to_{std::move(to)}, notify_{std::move(notify)} {}
  failover_channel(const failover_channel&) = delete;
  failover_channel& operator=(const failover_channel&) = delete;

  /// Dials the present node, unless it is open already.
  void open();

  /// Closes, and makes this node the present one. The first comes after the last.
  void move_to(std::size_t node);
  void move_on() { move_to(current_ + 1); }

  /// Moves on. If the node never became ready, it counts as having failed with `cause`.
  void give_up(const error& cause);

  /// Once every node has failed in turn, the error that names them all. A new round then begins.
  [[nodiscard]] std::optional<error> take_failed_round();

  // These three are only for while it is open.

  void send(std::string_view bytes) { channel_->send(bytes); }
  void send_at_once(std::string_view bytes) { channel_->send_at_once(bytes); }
  [[nodiscard]] std::chrono::steady_clock::duration silence() const { return channel_->silence(); }

  /// Also while it is still dialling.
  [[nodiscard]] bool is_open() const noexcept { return channel_ != nullptr; }
  [[nodiscard]] bool is_ready() const noexcept { return channel_ && channel_->is_ready(); }
  [[nodiscard]] bool was_ever_ready() const noexcept { return ever_ready_; }

  /// The present node's place among the addresses.
  [[nodiscard]] std::size_t current() const noexcept { return current_; }
  [[nodiscard]] const address& current_address() const { return to_.nodes[current_]; }
  [[nodiscard]] std::size_t node_count() const noexcept { return to_.nodes.size(); }
  /// Whether there is no other node that has not failed in this round.
  [[nodiscard]] bool is_last_hope() const noexcept {
    return node_count() == 1 || failures_.size() + 1 == node_count();
  }

private:
  event_loop& loop_;
  cluster_access to_;
  resp_channel::handlers notify_;
  std::size_t current_ = 0;
  bool ever_ready_ = false;
  /// Since the last channel that became ready.
  dial_failures failures_;
  std::shared_ptr<resp_channel> channel_;
};

} // namespace keyward
