#include "actors/replication/effects.hpp"

namespace keyward {

void effects::save(partition_id partition, const store_step& step) {
  if (const auto* direct = std::get_if<put_rows>(&step))
    listener_.before_overwrite(direct->rows);
  store_.apply(partition, step);
  // What is committed can be learnt again after a crash, so it is not worth a sync of its own.
  if (!std::holds_alternative<commit_through>(step))
    needed_ = requested_ + 1;
}

void effects::send(member_id to, partition_id partition, peer_message message) {
  ready_.push_back({to, {partition, std::move(message)}});
}

void effects::send_once_saved(member_id to, partition_id partition, peer_message message) {
  if (needed_ <= completed_)
    send(to, partition, std::move(message));
  else if (!disk_failing_ || to == self_)
    held_.emplace_back(needed_, outgoing_message{to, {partition, std::move(message)}});
}

std::optional<std::uint64_t> effects::take_sync() {
  if (needed_ == requested_)
    return std::nullopt;
  return requested_ = needed_;
}

void effects::saved(std::uint64_t sync) {
  completed_ = sync;
  for (; !held_.empty() && held_.front().first <= completed_; held_.pop_front())
    ready_.push_back(std::move(held_.front().second));
}

} // namespace keyward
