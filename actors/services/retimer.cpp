#include "actors/services/retimer.hpp"

namespace keyward {
namespace {

constexpr std::size_t retimed_page_bytes = std::size_t{32} << 10U;
constexpr std::size_t retimed_bytes_a_tick = std::size_t{1} << 20U;
constexpr std::size_t max_retimings_in_flight = 2048;

/// A second pass finds the writes that were under way during the first.
constexpr ticks pause_between_passes = in_ticks(std::chrono::seconds{15});
constexpr ticks swept_for_good = std::numeric_limits<ticks>::max();

} // namespace

void retimer::tick() {
  const rule_table& table = rules_.current();
  const auto& retimed = table.stored().retimed;
  std::erase_if(sweeps_, [&](const auto& each) { return !retimed.contains(each.first.first); });
  std::size_t bytes = 0;
  for (const auto& [name, changed] : retimed) {
    if (changed + retiming_period < context_.clock())
      continue;
    for (const partition_id partition : mine_) {
      const replica& local = partitions_.at(partition);
      if (!local.takes_requests())
        continue;
      sweep& state = sweeps_[{name, partition}];
      if (state.changed != changed || state.epoch != local.epoch())
        state = {changed, local.epoch()};
      while (state.due <= context_.now) {
        if (bytes >= retimed_bytes_a_tick || in_flight_ >= max_retimings_in_flight)
          return;
        bytes += advance(partition, table.of(name), state);
      }
    }
  }
}

std::size_t retimer::advance(partition_id partition, const namespace_rule& rule, sweep& state) {
  const std::string prefix = make_entry_key(rule.name.value(), {}).stored;
  const std::vector<row> page = context_.store.salvage(
      partition, state.after.empty() ? prefix : state.after, retimed_page_bytes);
  std::size_t bytes = request::own_bytes;
  for (const row& each : page) {
    bytes += each.footprint();
    const std::optional<entry>& held = each.entry;
    if (!each.key.starts_with(prefix) || !held || held->kind != entry_kind::live ||
        rule.brought_up_to_date(held->lifespan, held->written, context_.clock()) == held->lifespan)
      continue;
    ++in_flight_;
    router_.submit({operation::expire, {each.key, held->long_key}},
                   [this, swept = std::pair{*rule.name, partition}](const reply& answered) {
                     --in_flight_;
                     if (const auto found = sweeps_.find(swept);
                         answered.failure && found != sweeps_.end())
                       found->second = {.changed = found->second.changed,
                                        .epoch = found->second.epoch,
                                        .due = context_.now + pause_between_passes};
                   });
  }
  if (!page.empty() && page.back().key.starts_with(prefix)) {
    state.after = page.back().key;
  } else {
    state.after.clear();
    state.due = std::exchange(state.is_last_pass, true) ? swept_for_good
                                                        : context_.now + pause_between_passes;
  }
  return bytes;
}

} // namespace keyward
