#include "actors/owner/quota.hpp"

#include "actors/owner/receipt.hpp"
#include "storage/store/usage_meter.hpp"

namespace keyward {
namespace {

std::uint64_t left_of(std::uint64_t bound, std::uint64_t used) {
  return bound - std::min(bound, used);
}

bool may_add(const request& asked) {
  return asked.growth > 0 ||
         ((asked.what == operation::write || asked.what == operation::fill) && !asked.next.empty());
}

bool is_far_past(std::uint64_t bound, std::uint64_t used, std::uint64_t slack) {
  return used > bound && used - bound > bound / 8 + slack;
}

} // namespace

void quota::reserve(task& work) {
  const request& asked = work.asked();
  const std::string_view name = namespace_of(asked.key.stored);
  const namespace_rule& rule = *(work.rule = &rules_.of(name));
  if (!asked.id.empty())
    allow_receipt(work);
  if (!may_add(asked))
    return;

  const bool is_collection =
      asked.what != operation::edit && type_of(asked.next.view()) != collection_type::none;
  const std::uint64_t size = is_collection
                                 ? stored_size(asked.key.stored, asked.key.whole, {}) +
                                       room_for_elements(asked.next.size())
                                 : stored_size(asked.key.stored, asked.key.whole, asked.next);
  if (evictor_.evicts(rule)) {
    // What edits come to is not known yet.
    const bool may_pass =
        asked.what == operation::edit ||
        store_.usage().bytes + by_node_.usage.read().bytes + size > rules_.max_bytes();
    work.allowance.largest = std::min(rule.max_bytes, may_pass ? room_on_node() : unlimited);
    return;
  }

  const std::scoped_lock lock{by_node_.deciding};
  // In this order, so that a write which another shard commits meanwhile is not missed by both.
  store_usage used = by_node_.usage.read(name);
  replace_usage(used, {}, store_.usage_in(name));
  work.allowance.entries = left_of(rule.max_entries, used.entries);
  work.allowance.bytes = std::min(left_of(rule.max_bytes, used.bytes), room_on_node());
  const store_usage before =
      usage_of(asked.key.stored,
               work.take_up ? work.take_up : store_.find(work.call->partition, asked.key.stored));
  const std::uint64_t edited =
      asked.growth + (before.entries == 0 ? stored_size(asked.key.stored, asked.key.whole, {}) : 0);
  store_usage growth{1 - before.entries, 0,
                     asked.what == operation::edit ? edited : left_of(size, before.bytes)};
  // An estimate may be too high, and the write then fits after all.
  if (asked.what == operation::edit || is_collection)
    growth.bytes = std::min(growth.bytes, work.allowance.bytes);
  if (growth.entries > work.allowance.entries || growth.bytes > work.allowance.bytes)
    return;
  work.reserved = growth;
  by_node_.usage.replace(name, {}, growth);
  by_shard_.replace(name, {}, growth);
}

std::uint64_t quota::room_on_node() const {
  const std::uint64_t reserved = by_node_.usage.read().bytes;
  return left_of(evictor_.max_bytes(), reserved + evictor_.kept_bytes());
}

// No receipt can be dropped before its time, so it is new ids that give way. Keyward's own senders
// and merges add few, and have room beyond what users' ids can take.
void quota::allow_receipt(task& work) const {
  const std::uint64_t used = store_.transients().receipt_bytes;
  const std::uint64_t bound = node_.bounds.receipts;
  // On a disk that is nearly full, a delete must not need room for what it deletes.
  work.allowance.in_receipt = std::min(left_of(bound / 4, used + results_in_flight_),
                                       are_disks_ample(work) ? unlimited : small_receipt_bytes);
  const bool is_users =
      work.asked().what != operation::merge && !uses_slot(work.asked(), work.level);
  if (used >= (is_users ? bound / 8 * 7 : bound))
    throw error{errc::overloaded, "the node remembers as many request ids as max_bytes allows; "
                                  "nothing changed. Try again shortly"};
}

bool quota::awaits_purge(const request& asked, partition_id partition) const {
  const std::uint64_t bound = node_.bounds.tombstones;
  return store_.transients().tombstone_bytes > bound && asked.what != operation::evict &&
         store_.transients_in(partition).tombstone_bytes > bound / node_.partitions() / 2;
}

bool quota::are_disks_ample(const task& work) const {
  return store_.disk_room() >= peer_disks::ample_bytes &&
         node_.peer_disks.are_all_ample(work.uptime);
}

// One replica whose disk is full stops nobody: the others go on without it.
void quota::check_disks(const task& work, const std::vector<member_id>& voters,
                        const shard_context& context) const {
  if (are_disks_ample(work))
    return;
  const std::uint64_t own = store_.disk_room();
  if (const request& asked = work.asked();
      !may_add(asked) && (asked.what != operation::merge || asked.next.empty()))
    return;
  // It goes into the journal, and then into the table.
  const std::uint64_t needed = 2 * work.call->footprint;
  const auto has_room = [&](member_id each) {
    return context.reaches(each) &&
           (each == context.self ? own : node_.peer_disks.room_of(each, work.uptime)) >= needed;
  };
  if (!holds_for_majority(voters, has_room))
    throw error{errc::full,
                std::string{voters.size() == 1 ? "the node's disk is"
                                               : "the disks of the key's replicas are"} +
                    " full; nothing changed. Delete keys, or make room"};
}

void quota::release(std::string_view key, const store_usage& reserved) {
  if (reserved == store_usage{})
    return;
  const std::string_view name = namespace_of(key);
  by_node_.usage.replace(name, reserved, {});
  by_shard_.replace(name, reserved, {});
}

bool quota::has_its_share(const namespace_rule& rule, std::size_t sharers) const {
  const auto is_spent = [&](std::uint64_t bound, std::uint64_t used, std::uint64_t reserved) {
    return reserved > 0 && reserved >= left_of(bound, used) / sharers;
  };
  if (is_spent(rules_.max_bytes(), evictor_.kept_bytes(), by_shard_.read().bytes))
    return true;
  if (!rule.has_bound())
    return false;
  const store_usage held = by_shard_.read(*rule.name);
  const store_usage used = store_.usage_in(*rule.name);
  return is_spent(rule.max_entries, used.entries, held.entries) ||
         is_spent(rule.max_bytes, used.bytes, held.bytes);
}

bool quota::must_wait(const request& asked, std::size_t sharers) const {
  constexpr std::uint64_t slack_entries = 1024;
  constexpr std::uint64_t slack_bytes = std::uint64_t{1} << 20U;
  const namespace_rule& rule = rules_.of(namespace_of(asked.key.stored));
  if (!may_add(asked))
    return false;
  // A transaction's own intents would keep it waiting.
  if (!evictor_.evicts(rule))
    return sharers > 1 && !asked.transaction && has_its_share(rule, sharers);
  const store_usage used = rule.has_bound() ? store_.usage_in(*rule.name) : store_usage{};
  return is_far_past(rule.max_entries, used.entries, slack_entries) ||
         is_far_past(rule.max_bytes, used.bytes, slack_bytes) ||
         (is_far_past(rules_.max_bytes(), store_.usage().bytes, slack_bytes) &&
          evictor_.kept_bytes() < rules_.max_bytes());
}

} // namespace keyward
