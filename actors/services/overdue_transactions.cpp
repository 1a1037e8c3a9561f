#include "actors/services/overdue_transactions.hpp"

#include "messages/codec/codec.hpp"

namespace keyward {
namespace {

constexpr ticks time_between_inquiries = in_ticks(std::chrono::seconds{1});

/// So that no tick is long.
constexpr std::size_t max_examined_bytes_a_tick = std::size_t{4} << 20U;

overdue_transaction read_overdue(std::string_view key, const entry& stored) {
  if (key.starts_with(verdict_prefix)) {
    auto [of, is_committed, partitions] = from_bytes<verdict>(stored.content.view());
    return {std::move(of), {}, std::move(partitions)};
  }
  return {from_bytes<intent>(stored.content.view()).of,
          {{std::string{key.substr(1)}, stored.long_key}}};
}

request step_of(const overdue_transaction& left, operation what, entry_key key) {
  return {.what = what, .key = std::move(key), .transaction = transaction_terms{left.of}};
}

} // namespace

std::vector<overdue_transaction> find_overdue_transactions(const std::vector<partition_id>& mine,
                                                           const partition_set& partitions,
                                                           const transaction_rows& rows,
                                                           const shard_context& context) {
  std::map<transaction_id, overdue_transaction> found;
  std::size_t bytes = 0;
  const auto examine = [&](partition_id partition, const transaction_rows::listed_row& listed) {
    if (context.now < std::max(listed.due, listed.since + in_ticks(shortest_patience)) ||
        bytes > max_examined_bytes_a_tick)
      return;
    listed.due = context.now + time_between_inquiries;
    const auto stored = find_unless_damaged(context.store, partition, listed.key);
    if (!stored)
      return;
    bytes += request::own_bytes + stored->content.size();
    overdue_transaction part = read_overdue(listed.key, *stored);
    if (const ticks end = listed.since + static_cast<ticks>(part.of.patience / tick_length);
        context.now < end) {
      listed.due = end;
      return;
    }
    overdue_transaction& whole = found[part.of.id];
    whole.of = part.of;
    std::ranges::move(part.keys, std::back_inserter(whole.keys));
    std::ranges::move(part.partitions, std::back_inserter(whole.partitions));
  };
  for (const partition_id partition : mine)
    if (!rows.in(partition).empty() && partitions.at(partition).takes_requests())
      rows.in(partition).for_each([&](const auto& listed) { examine(partition, listed); });

  std::vector<overdue_transaction> all;
  all.reserve(found.size());
  for (auto& [id, each] : found)
    all.push_back(std::move(each));
  return all;
}

pending<void> wind_up(transaction_host host, overdue_transaction left) {
  const entry_key decider{std::string{left.of.decider.view()}, {}};
  std::vector<reply> replies;
  std::vector<request> steps;
  if (!left.keys.empty()) {
    steps.push_back(step_of(left, operation::abort, decider));
    const pending<void> asked = host.send(std::exchange(steps, {}), replies);
    co_await asked;
    if (replies[0].failure)
      co_return;
    const bool is_committed = replies[0].outcome == outcome::applied;
    for (const entry_key& key : left.keys)
      steps.push_back(
          step_of(left, is_committed ? operation::apply_intent : operation::drop_intent, key));
  } else {
    for (const partition_id partition : left.partitions)
      steps.emplace_back(step_of(left, operation::count_intents, decider)).partition = partition;
    const pending<void> counted = host.send(std::exchange(steps, {}), replies);
    co_await counted;
    if (std::ranges::any_of(replies,
                            [](const reply& each) { return each.failure || each.replaced > 0; }))
      co_return;
    // The node that ran it may be alive, and still ask how it ended.
    steps.push_back(step_of(left, operation::retire_verdict, decider));
  }
  const pending<void> ended = host.send(std::move(steps), replies);
  co_await ended;
}

} // namespace keyward
