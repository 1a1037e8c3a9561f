#include "actors/client/cycle_search.hpp"

#include "messages/stored/entry_key.hpp"
#include "messages/values/encoding.hpp"

#include <set>

namespace keyward {
namespace {

constexpr std::size_t max_keys_followed = 4096;
constexpr std::size_t max_failed_searches = 5;

value short_name(std::string_view namespace_name, const value& key) {
  return std::to_string(hash_of(make_entry_key(namespace_name, encode(key)).stored));
}

pending<bool> leads_to(coordinator& source, value start, const std::set<value>& goals) {
  const read_options options{std::string{needs_namespace}};
  std::set<value> seen{start};
  array open{start};
  while (!open.empty() && seen.size() < max_keys_followed) {
    const auto reading = source.get_recent_value(open.back(), options);
    open.pop_back();
    const versioned_value needs = co_await reading;
    if (needs.value.kind() != kind::array)
      continue;
    for (const value& next : needs.value.elements()) {
      if (goals.contains(next))
        co_return true;
      if (seen.insert(next).second)
        open.push_back(next);
    }
  }
  co_return false;
}

pending<void> search(coordinator& source, const load_context& loader,
                     const std::vector<std::shared_ptr<const load_context::need>>& needs) {
  array needed;
  for (const auto& each : needs)
    needed.push_back(short_name(each->namespace_name, each->key));
  std::set<value> mine;
  for (const value& key : loader.loading().keys)
    mine.insert(short_name(loader.loading().namespace_name, key));

  // The first key of a bulk load stands for the rest, so that the list is stored once.
  write_options options{std::string{needs_namespace}};
  options.expiry.ttl = 3 * cycle_search_period;
  const value first = *mine.begin();
  const array through_first(1, first);
  std::vector<pending<write_result>> writes;
  writes.reserve(mine.size());
  for (const value& name : mine)
    writes.push_back(
        source.set_cache_value(name, name == first ? needed : through_first, M::any(), options));
  for (const pending<write_result>& each : writes)
    co_await each;

  for (std::size_t i = 0; i < needs.size(); ++i) {
    if (!needs[i]->blocked)
      continue;
    const auto searching = leads_to(source, needed[i], mine);
    const bool found = co_await searching;
    if (found)
      needs[i]->give_up(cycle_at(needs[i]->key));
  }
}

} // namespace

pending<void> search_for_cycles(std::shared_ptr<coordinator> source,
                                std::shared_ptr<load_context> loader) {
  const auto needs = loader->needs();
  if (needs.empty())
    co_return;
  try {
    const pending<void> searching = search(*source, *loader, needs);
    co_await searching;
    loader->failed_searches = 0;
  } catch (const error& cause) {
    if (++loader->failed_searches < max_failed_searches)
      co_return;
    for (const auto& each : needs)
      if (each->blocked)
        each->give_up(
            {cause.code(), "a loader waits for another, and a cycle cannot be ruled out: " +
                               std::string{cause.what()}});
  }
}

} // namespace keyward
