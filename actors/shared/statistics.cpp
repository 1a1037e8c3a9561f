#include "actors/shared/statistics.hpp"

#include "messages/stored/entry_key.hpp"

#include <mutex>

namespace keyward {

statistics_table::statistics_table(const namespace_rules& rules, const store& disk) : store_{disk} {
  for (const namespace_rule& each : rules.all())
    named_.try_emplace(each.name.value_or(""));
}

namespace_counters& statistics_table::of(std::string_view name) {
  if (const auto found = named_.find(name); found != named_.end())
    return found->second;
  const auto place = [&]() -> auto& {
    for (std::size_t next = std::hash<std::string_view>{}(name);; ++next)
      if (const auto* held = index_[next % index_.size()].load(); !held || held->first == name)
        return index_[next % index_.size()];
  };
  // Another thread may have just put another name in a place that was free.
  if (auto* found = place().load(); found != nullptr && found->first == name)
    return found->second;
  if (full_)
    return uncounted_;
  const std::scoped_lock lock{mutex_};
  if (full_ && !unnamed_.contains(name))
    return uncounted_;
  auto& added = *unnamed_.try_emplace(std::string{name}).first;
  place() = &added;
  full_ = unnamed_.size() >= max_unnamed;
  return added.second;
}

namespace_statistics statistics_table::read(std::string_view name) const {
  const std::scoped_lock lock{mutex_};
  for (const table* each : {&named_, &unnamed_})
    if (const auto found = each->find(name); found != each->end())
      return read(name, found->second);
  return read(name, {});
}

std::map<std::string, namespace_statistics> statistics_table::read_all() const {
  const std::scoped_lock lock{mutex_};
  std::map<std::string, namespace_statistics> all;
  for (const table* each : {&named_, &unnamed_})
    for (const auto& [name, counted] : *each)
      all.emplace(shown_name(name), read(name, counted));
  return all;
}

std::pair<std::uint64_t, std::uint64_t> statistics_table::hits_and_misses() const {
  const std::scoped_lock lock{mutex_};
  std::pair sums{uncounted_.hits.load(), uncounted_.misses.load()};
  for (const table* each : {&named_, &unnamed_})
    for (const auto& [name, counted] : *each)
      sums = {sums.first + counted.hits, sums.second + counted.misses};
  return sums;
}

namespace_statistics statistics_table::read(std::string_view name,
                                            const namespace_counters& counted) const {
  const store_usage stored = store_.usage_in(name);
  return {stored.entries,
          stored.bytes,
          counted.hits,
          counted.misses,
          counted.loads,
          counted.load_failures,
          std::chrono::microseconds{counted.load_microseconds.load()},
          counted.stale_retries,
          counted.evictions,
          counted.expiries};
}

} // namespace keyward
