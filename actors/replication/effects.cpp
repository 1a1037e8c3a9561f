#include "actors/replication/effects.hpp"

namespace keyward {

void effects::save(partition_id partition, const store_step& step) {
  if (const auto* direct = std::get_if<put_rows>(&step))
    listener_.before_overwrite(partition, direct->rows);
  store_.apply(partition, step);
  // What is committed can be learnt again after a crash, so it is not worth a sync of its own.
  if (!std::holds_alternative<commit_through>(step))
    needed_ = requested_ + 1;
}

void effects::send(member_id to, partition_id partition, peer_message&& message) {
  ready_.emplace_back(to, partition, std::move(message));
}

void effects::send_once_saved(member_id to, partition_id partition, peer_message&& message) {
  if (needed_ <= completed_)
    return send(to, partition, std::move(message));
  if (disk_failing_ && to != self_)
    return;
  if (held_.empty() || held_.back().first != needed_)
    held_.emplace_back(needed_, std::vector<outgoing_message>{}).second.reserve(16);
  held_.back().second.emplace_back(to, partition, std::move(message));
}

std::optional<std::uint64_t> effects::take_sync() {
  if (needed_ == requested_)
    return std::nullopt;
  return requested_ = needed_;
}

void effects::saved(std::uint64_t sync) {
  completed_ = sync;
  for (; !held_.empty() && held_.front().first <= completed_; held_.pop_front())
    if (std::vector<outgoing_message>& released = held_.front().second; ready_.empty())
      ready_ = std::move(released);
    else
      std::ranges::move(released, std::back_inserter(ready_));
}

} // namespace keyward
