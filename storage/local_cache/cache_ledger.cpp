#include <keyward/detail/cache_ledger.hpp>
#include <keyward/error.hpp>

#include "storage/eviction/deadline_queue.hpp"

#include <fmt/core.h>

#include <deque>

namespace keyward::detail {
namespace {

using std::chrono::milliseconds;
using std::chrono::system_clock;
using moment = std::chrono::sys_time<milliseconds>;

constexpr moment never = std::chrono::floor<milliseconds>(system_clock::time_point::max());
constexpr std::uint64_t no_bound = std::numeric_limits<std::uint64_t>::max();

void require_room(std::optional<std::uint64_t> bound, std::string_view what) {
  if (bound == 0U)
    throw error{errc::invalid_input,
                fmt::format("{} must be at least 1; leave it out for no bound", what)};
}

std::unique_ptr<eviction_policy> make_policy(const cache_ledger::rules& given) {
  const auto* name = std::get_if<std::string>(&given.policy);
  const policy_factory factory =
      name != nullptr ? find_policy(*name) : std::get<policy_factory>(given.policy);
  const std::uint64_t capacity = given.max_bytes.value_or(given.max_entries.value_or(no_bound));
  auto made = factory ? factory(capacity) : nullptr;
  if (!made)
    throw error{errc::invalid_input, "the factory made no eviction policy; give a policy's name, "
                                     "or keyward::policy_of<your_class>()"};
  return made;
}

} // namespace

struct cache_ledger::state {
  struct record {
    entry_id id;
    std::uint64_t weight;
    /// The deadline that the last write set, which reads cannot put off.
    moment latest;
    moment deadline;
    slot newer;
  };

  explicit state(rules chosen) : given{std::move(chosen)}, policy{make_policy(given)} {}

  [[nodiscard]] moment now() const {
    return std::chrono::floor<milliseconds>(given.clock ? given.clock() : system_clock::now());
  }

  [[nodiscard]] moment after(lifetime span) const {
    if (!span)
      return never;
    const moment start = now();
    return *span < never - start ? start + *span : never;
  }

  /// Sets the deadline of an entry that has just been used.
  entry_info renew(record& entry) {
    entry.deadline = std::min(entry.latest, after(given.expire_after_access));
    if (entry.deadline == never) {
      deadlines.erase(entry.id);
      return {entry.id, entry.weight, std::nullopt};
    }
    deadlines.put(entry.id, entry.deadline);
    return {entry.id, entry.weight, entry.deadline};
  }

  void forget(entry_id id, removal_cause why) {
    dropped.emplace_back(id, why);
    const slot at = entries.find(id);
    weight -= entries[at].weight;
    entries.erase(at);
    deadlines.erase(id);
  }

  [[nodiscard]] bool is_past_a_bound() const {
    return entries.size() > given.max_entries.value_or(no_bound) ||
           weight > given.max_bytes.value_or(no_bound);
  }

  rules given;
  std::unique_ptr<eviction_policy> policy;
  entry_table<record> entries;
  std::uint64_t weight = 0;
  /// Only the entries that expire.
  deadline_queue deadlines;
  std::deque<std::pair<entry_id, removal_cause>> dropped;
};

cache_ledger::cache_ledger(rules given) {
  require_room(given.max_entries, "max_entries");
  require_room(given.max_bytes, "max_bytes");
  require_positive(given.expire_after_write, "expire_after_write");
  require_positive(given.expire_after_access, "expire_after_access");
  state_ = std::make_unique<state>(std::move(given));
}

cache_ledger::cache_ledger(cache_ledger&&) noexcept = default;
cache_ledger& cache_ledger::operator=(cache_ledger&&) noexcept = default;
cache_ledger::~cache_ledger() = default;

void cache_ledger::require_positive(lifetime span, std::string_view what) {
  if (span && span->count() <= 0)
    throw error{errc::invalid_input,
                fmt::format("{} must be at least 1 ms, not {} ms; leave it out for no expiry", what,
                            span->count())};
}

std::size_t cache_ledger::size() const noexcept {
  return state_->entries.size();
}

bool cache_ledger::holds(entry_id id) const {
  return state_->entries.find(id) != slot::none;
}

bool cache_ledger::could_hold(std::uint64_t bytes) const noexcept {
  return bytes <= state_->given.max_bytes.value_or(no_bound);
}

entry_id cache_ledger::unused_id(std::size_t hash) const {
  // SplitMix64, since std::hash leaves an integer as it is and policies are promised mixed ids.
  for (std::uint64_t position = hash;;) {
    std::uint64_t bits = position += 0x9E37'79B9'7F4A'7C15U;
    bits = (bits ^ (bits >> 30U)) * 0xBF58'476D'1CE4'E5B9U;
    bits = (bits ^ (bits >> 27U)) * 0x94D0'49BB'1331'11EBU;
    if (const entry_id id{bits ^ (bits >> 31U)}; !holds(id))
      return id;
  }
}

void cache_ledger::read(entry_id id) {
  state& self = *state_;
  if (self.given.expire_after_access)
    self.policy->update(self.renew(self.entries[self.entries.find(id)]));
  else
    self.policy->hit(id);
}

void cache_ledger::write(entry_id id, std::uint64_t bytes, lifetime ttl, origin from) {
  state& self = *state_;
  const slot found = self.entries.find(id);
  state::record& entry = self.entries[found != slot::none ? found : self.entries.add(id)];
  self.weight -= entry.weight;
  entry.weight = self.given.max_bytes ? std::max<std::uint64_t>(bytes, 1) : 1;
  self.weight += entry.weight;
  try {
    entry.latest = self.after(ttl ? ttl : self.given.expire_after_write);
    const entry_info written = self.renew(entry);
    if (found != slot::none)
      self.policy->update(written);
    else if (from == origin::seeded)
      self.policy->seed(written);
    else
      self.policy->miss(written);
  } catch (...) {
    // An entry that the policy has not heard of could never be a victim.
    if (found == slot::none)
      self.forget(id, removal_cause::evicted);
    throw;
  }

  while (self.is_past_a_bound()) {
    const std::optional<entry_id> victim = self.policy->victim();
    if (!victim)
      return;
    if (!holds(*victim))
      throw error{errc::invalid_input,
                  fmt::format("the eviction policy chose entry {:#x}, which is not in the cache; "
                              "its evict() must forget the id that it is given",
                              static_cast<std::uint64_t>(*victim))};
    drop(*victim, removal_cause::evicted);
  }
}

void cache_ledger::drop(entry_id id, removal_cause why) {
  counts.evictions += why == removal_cause::evicted ? 1U : 0U;
  counts.expiries += why == removal_cause::expired ? 1U : 0U;
  state_->forget(id, why);
  state_->policy->evict(id);
}

void cache_ledger::drop_expired() {
  state& self = *state_;
  std::optional<entry_id> first = self.deadlines.first();
  if (!first)
    return;
  const moment now = self.now();
  for (; first && self.entries[self.entries.find(*first)].deadline <= now;
       first = self.deadlines.first())
    drop(*first, removal_cause::expired);
}

std::optional<std::pair<entry_id, removal_cause>> cache_ledger::take_dropped() {
  if (state_->dropped.empty())
    return std::nullopt;
  const auto oldest = state_->dropped.front();
  state_->dropped.pop_front();
  return oldest;
}

} // namespace keyward::detail
