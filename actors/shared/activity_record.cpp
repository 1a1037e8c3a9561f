#include "actors/shared/activity_record.hpp"

namespace keyward {
namespace {

void subtract(std::vector<std::uint64_t>& from, const std::vector<std::uint64_t>& earlier) {
  for (std::size_t i = 0; i < std::min(from.size(), earlier.size()); ++i)
    from[i] -= earlier[i];
}

client_traffic growth_since(const client_traffic& earlier, client_traffic now) {
  now.commands -= earlier.commands;
  now.errors -= earlier.errors;
  now.hits -= earlier.hits;
  now.misses -= earlier.misses;
  subtract(now.read_times, earlier.read_times);
  subtract(now.write_times, earlier.write_times);
  return now;
}

} // namespace

activity_record::activity_record(const shard_options& options, const store& disk,
                                 const statistics_table& statistics)
    : largest{disk, options.partitions}, self_{options.self}, uptime_{options.uptime},
      count_commands_{options.count_commands}, statistics_{statistics}, readings_{{uptime_(), {}}},
      searched_(options.count) {}

activity_record::reading activity_record::read_counters() const {
  client_traffic so_far = count_commands_ ? count_commands_() : client_traffic{};
  std::tie(so_far.hits, so_far.misses) = statistics_.hits_and_misses();
  return {uptime_(), std::move(so_far)};
}

void activity_record::tick() {
  if (uptime_() - readings_.back().at < std::chrono::seconds{1})
    return;
  uses.end_period();
  collisions.end_period();
  readings_.push_back(read_counters());
  if (readings_.size() > key_tally::periods + 1)
    readings_.pop_front();
}

member_activity activity_record::report(bool with_keys) {
  member_activity made{self_};
  for (const auto& [name, counts] : statistics_.read_all())
    made.namespaces.push_back({name, counts.entries, counts.bytes, counts.hits, counts.misses});
  const auto [now, so_far] = read_counters();
  made.span_milliseconds =
      static_cast<std::uint64_t>((now - readings_.front().at) / std::chrono::milliseconds{1});
  made.recent = growth_since(readings_.front().so_far, so_far);
  if (!with_keys)
    return made;

  watched_until_ = now + std::chrono::minutes{1};
  made.hottest = uses.leaders();
  made.contended = collisions.leaders();
  made.largest = largest.list();
  made.is_searching = std::ranges::any_of(
      searched_, [this](const auto& generation) { return generation != largest.generation(); });
  return made;
}

} // namespace keyward
