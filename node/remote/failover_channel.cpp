#include "node/remote/failover_channel.hpp"

namespace keyward {

void failover_channel::open() {
  if (channel_)
    return;
  const auto ready = [this] {
    failures_.clear();
    ever_ready_ = true;
    notify_.ready();
  };
  channel_ = std::make_shared<resp_channel>(
      loop_.io(), loop_.mutex(), resp_channel::handlers{ready, notify_.reply, notify_.lost});
  channel_->open(to_, current_);
}

void failover_channel::move_to(std::size_t node) {
  if (channel_)
    std::exchange(channel_, nullptr)->close();
  current_ = node % node_count();
}

void failover_channel::give_up(const error& cause) {
  if (!is_ready())
    failures_.emplace_back(current_address(), cause);
  move_on();
}

std::optional<error> failover_channel::take_failed_round() {
  if (failures_.size() < node_count())
    return std::nullopt;
  return no_node_answers(std::exchange(failures_, {}));
}

} // namespace keyward
