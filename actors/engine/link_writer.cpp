#include "actors/engine/link_writer.hpp"

#include "actors/replication/context.hpp"

#include <numeric>

namespace keyward {
namespace {

template <class Items>
std::size_t footprint_of(const Items& items) {
  std::size_t bytes = 0;
  for (const auto& each : items)
    bytes += each.footprint();
  return bytes;
}

std::size_t data_bytes(const peer_message& message) {
  if (const auto* changes = std::get_if<append>(&message))
    return footprint_of(changes->changes);
  if (const auto* asked = std::get_if<forward>(&message))
    return asked->request.footprint();
  if (const auto* told = std::get_if<forward_reply>(&message); told != nullptr && told->answer)
    return told->answer->reply.held.size() + told->answer->reply.results.size();
  if (const auto* changes = std::get_if<news>(&message))
    return footprint_of(changes->changes);
  if (const auto* rows = std::get_if<chunk>(&message))
    return footprint_of(rows->rows);
  if (const auto* asked = std::get_if<survey_question>(&message))
    return asked->question.size();
  if (const auto* told = std::get_if<survey_answer>(&message))
    return std::transform_reduce(told->answer.texts.begin(), told->answer.texts.end(),
                                 std::size_t{0}, std::plus{}, std::ranges::size);
  return 0;
}

bool keeps_order(const peer_message& message) noexcept {
  return std::holds_alternative<append>(message) || std::holds_alternative<forward>(message) ||
         std::holds_alternative<survey_question>(message);
}

} // namespace

void link_writer::add(const envelope& message) {
  const bool is_ordered = keeps_order(message.message);
  if (!link_.send_bulk || (data_bytes(message.message) < large_bytes &&
                           !(is_ordered && is_behind_bulk(message.partition)))) {
    write_envelope(small_, message, link_.protocol);
    if (small_.view().size() >= max_message_bytes)
      flush_small();
    return;
  }
  const auto* delayed = std::get_if<append>(&message.message);
  if (delayed != nullptr)
    write_envelope(small_, {message.partition, owner_alive{delayed->epoch}}, link_.protocol);
  // A heartbeat may be overtaken, and would otherwise keep its partition behind bulk for good.
  if (is_ordered && (delayed == nullptr || !delayed->changes.empty()))
    last_batch_of_[message.partition] = open_batch_;
  write_envelope(bulk_, message, link_.protocol);
  if (bulk_.view().size() >= max_message_bytes)
    flush();
}

bool link_writer::is_behind_bulk(partition_id partition) {
  const auto found = last_batch_of_.find(partition);
  if (found == last_batch_of_.end())
    return false;
  if (!found->second.expired())
    return true;
  last_batch_of_.erase(found);
  return false;
}

// The small ones come first, since a partition's may be older than its bulk and never newer.
void link_writer::flush() {
  flush_small();
  if (bulk_.view().empty())
    return;
  *open_batch_ = bulk_.take();
  link_.send_bulk(std::exchange(open_batch_, std::make_shared<std::string>()));
}

void link_writer::flush_small() {
  if (!small_.view().empty())
    link_.send(small_.take());
}

} // namespace keyward
