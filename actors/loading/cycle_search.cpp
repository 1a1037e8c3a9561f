#include "actors/loading/cycle_search.hpp"

#include "messages/protocol/entry_key.hpp"
#include "messages/values/encoding.hpp"

#include <set>

namespace keyward {
namespace {

constexpr std::size_t max_keys_followed = 1024;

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

} // namespace

pending<void> search_for_cycles(std::shared_ptr<coordinator> source,
                                std::shared_ptr<load_context> loader) {
  const auto needs = loader->needs();
  if (needs.empty())
    co_return;
  array needed;
  for (const auto& each : needs)
    needed.push_back(short_name(each->namespace_name, each->key));

  write_options options{std::string{needs_namespace}};
  options.expiry.ttl = 5 * std::chrono::milliseconds{cycle_search_period} / 2;
  std::set<value> mine;
  for (const value& key : loader->loading().keys) {
    const value& name = *mine.insert(short_name(loader->loading().namespace_name, key)).first;
    static_cast<void>(source->set_cache_value(name, needed, M::any(), options));
  }

  for (std::size_t i = 0; i < needs.size(); ++i) {
    if (!needs[i]->blocked)
      continue;
    const auto searching = leads_to(*source, needed[i], mine);
    const bool found = co_await searching;
    if (found)
      needs[i]->break_cycle();
  }
}

} // namespace keyward
