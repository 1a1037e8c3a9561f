#include "actors/owner/lease_table.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_lease_bytes = std::size_t{32} << 20U;
constexpr std::size_t max_ending_bytes = std::size_t{32} << 20U;
constexpr std::size_t max_ended_a_tick = 1024;

std::size_t footprint(const std::string& key, const blob& whole) {
  return 512 + key.size() + whole.size();
}

std::size_t footprint(const reply& told) {
  return 512 + told.held.size() + (told.failure ? told.failure->message.size() : 0);
}

} // namespace

void lease_table::prepare(task& work) const {
  work.allowance.lease = lease_bytes_ < max_lease_bytes;
  if (leases_.empty() || !work.take_up)
    return;
  if (const auto found = leases_.find({work.call->partition, work.asked().key.stored});
      found != leases_.end())
    work.lease = found->second.terms;
}

void lease_table::record(const decision& made) {
  if (leases_.empty() && !made.lease)
    return;
  const request& asked = made.task.asked();
  const place where{made.task.call->partition, asked.key.stored};
  auto known = leases_.find(where);
  if (known != leases_.end() && (!made.lease || made.lease->token != known->second.terms.token)) {
    if (made.for_waiters)
      remember({where.first, known->second.terms.token}, *made.for_waiters);
    end(known, made.for_waiters.value_or(reply{}));
  }
  if (!made.lease)
    return;
  const auto [slot, added] = leases_.try_emplace(where, held_lease{asked.key.whole, *made.lease});
  if (added)
    lease_bytes_ += footprint(where.second, asked.key.whole);
  slot->second.terms = *made.lease;
  if (asked.what == operation::renew_lease && made.reply.outcome == outcome::applied)
    slot->second.orphaned_at.reset();
}

void lease_table::await(const shared_call& call) {
  const request& asked = call->asked;
  const partition_id partition = call->partition;
  const version token = asked.lease.value().token;
  const auto held = leases_.find({partition, asked.key.stored});
  if (held != leases_.end() && held->second.terms.token == token) {
    held->second.waiters.emplace_back(call, context_.now + longest_hold);
    return;
  }
  const auto ended = endings_.find({partition, token});
  concluded_.push_back(answered_with(call, ended == endings_.end() ? reply{} : ended->second));
}

void lease_table::link_changed(member_id peer, bool linked) {
  for (auto& [where, each] : leases_)
    if (each.terms.through == peer)
      each.orphaned_at = linked ? std::nullopt : std::optional{context_.now};
}

void lease_table::drop(partition_id partition) {
  for (auto next = leases_.lower_bound({partition, {}});
       next != leases_.end() && next->first.first == partition;)
    next = end(next, std::nullopt);
}

std::vector<entry_key> lease_table::keys_in(partition_id partition) const {
  std::vector<entry_key> keys;
  for (auto next = leases_.lower_bound({partition, {}});
       next != leases_.end() && next->first.first == partition; ++next)
    keys.push_back({next->first.second, next->second.whole_key});
  return keys;
}

std::vector<std::pair<partition_id, request>> lease_table::tick() {
  forget_endings();
  std::vector<std::pair<partition_id, request>> due;
  const wall_time::duration uptime = context_.uptime();
  for (auto& [where, each] : leases_) {
    const reply still_held{.lease = lease_news{lease_state::taken, each.terms.token}};
    for (; !each.waiters.empty() && each.waiters.front().second <= context_.now;
         each.waiters.pop_front())
      concluded_.push_back(answered_with(each.waiters.front().first, still_held));

    const bool orphaned =
        each.orphaned_at && context_.now >= *each.orphaned_at + context_.timeouts.link;
    if (due.size() < max_ended_a_tick && (orphaned || each.terms.until <= uptime))
      due.emplace_back(where.first,
                       request{.what = orphaned ? operation::end_lease : operation::expire,
                               .key = {where.second, each.whole_key},
                               .lease = lease_terms{each.terms.token}});
  }
  return due;
}

lease_table::table::iterator lease_table::end(table::iterator which,
                                              const std::optional<reply>& told) {
  for (const auto& [call, until] : which->second.waiters)
    concluded_.push_back(told ? answered_with(call, *told) : conclusion{call});
  lease_bytes_ -= footprint(which->first.second, which->second.whole_key);
  return leases_.erase(which);
}

void lease_table::remember(name ended, const reply& told) {
  endings_.emplace(ended, told);
  endings_by_age_.emplace_back(context_.now + 2 * context_.timeouts.request, ended);
  ending_bytes_ += footprint(told);
  forget_endings();
}

void lease_table::forget_endings() {
  for (; !endings_by_age_.empty() &&
         (endings_by_age_.front().first <= context_.now || ending_bytes_ > max_ending_bytes);
       endings_by_age_.pop_front())
    ending_bytes_ -= footprint(endings_.extract(endings_by_age_.front().second).mapped());
}

} // namespace keyward
