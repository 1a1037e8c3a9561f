// Calls on many keys that are no transaction. Their requests go out together.
#include "actors/client/client.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/request.hpp"

#include <fmt/core.h>

namespace keyward {

pending<keyed_values> client::get_many(array keys, deadline by) {
  std::vector<pending<versioned_value>> reads;
  reads.reserve(keys.size());
  for (const value& key : keys)
    reads.push_back(ask_value(key, false, by));
  const auto reading = when_all(std::move(reads));
  const std::vector<versioned_value> held = co_await reading;
  keyed_values found;
  for (std::size_t i = 0; i < keys.size(); ++i)
    if (!held[i].value.is_undefined())
      found.emplace(keys[i], held[i].value);
  co_return found;
}

pending<outcome> client::set_many(keyed_values entries, expiry lasts, deadline by) {
  for (const auto& [key, next] : entries) {
    static_cast<void>(make_entry_key(options_.namespace_name, encode(key)));
    check_value_size(encode(next));
  }
  std::vector<pending<outcome>> writes;
  writes.reserve(entries.size());
  for (const auto& [key, next] : entries)
    writes.push_back(set(key, next, lasts, by));

  outcome overall = outcome::applied;
  std::optional<error> failure;
  std::size_t stored = 0;
  for (const pending<outcome>& each : writes) {
    try {
      const outcome ended = co_await each;
      overall = ended == outcome::provisional ? ended : overall;
      ++stored;
    } catch (const error& cause) {
      if (!failure || cause.code() == errc::outcome_unknown)
        failure = cause;
    }
  }
  // Any other code would promise that nothing has changed.
  if (failure && stored > 0)
    throw error{errc::outcome_unknown,
                fmt::format("only {} of {} entries were stored. For one of the others: {}", stored,
                            entries.size(), failure->what())};
  if (failure)
    throw error{*failure};
  co_return overall;
}

} // namespace keyward
