#include "node/program/cli/bulk_commands.hpp"

#include <keyward/cache.hpp>
#include <keyward/node.hpp>

#include "actors/client/statistics_record.hpp"
#include "actors/shared/namespace_rules.hpp"
#include "messages/text/words.hpp"
#include "messages/values/arguments.hpp"
#include "messages/values/selecting.hpp"
#include "node/program/common/json_line.hpp"

#include <fmt/core.h>

#include <iostream>

namespace keyward {
namespace {

selection selection_of(const selection_arguments& given) {
  selection wanted{given.prefix};
  if (given.keys)
    wanted.keys = parse_argument<pattern>("--keys", *given.keys);
  if (given.values)
    wanted.values = parse_argument<pattern>("--values", *given.values);
  if (given.where)
    wanted.where = parse_argument("--where", *given.where, parse_query);
  return wanted;
}

cache cache_of(const key_arguments& on) {
  return make_cache(on.nodes.connect(), {.namespace_name = on.namespace_name});
}

void print_event(const watch_event& event, bool as_json) {
  if (as_json)
    std::cout << json_line{}
                     .add("event", to_string(event.kind))
                     .add("key", event.key)
                     .add("value", event.value)
                     .add("old_value", event.old_value);
  else if (event.is_change())
    std::cout << to_string(event.kind) << '\t' << event.key << '\t' << event.value << '\t'
              << event.old_value << '\n';
  else
    std::cout << to_string(event.kind) << '\n';
}

} // namespace

exit_status run_scan(const key_arguments& on, const selection_arguments& given) {
  const selection wanted = selection_of(given);
  const cache remote = cache_of(on);
  std::size_t missed = 0;
  scan_page page;
  do {
    page = remote.scan(wanted, page.cursor).get();
    missed += page.missed;
    for (const auto& [key, held] : page.entries)
      if (on.as_json)
        std::cout << json_line{}.add("key", key).add("value", held);
      else
        std::cout << key << '\t' << held << '\n';
  } while (!page.cursor.empty() && std::cout);
  if (missed > 0)
    throw error{errc::no_quorum,
                fmt::format("the list is incomplete: {} partitions were out of reach. See "
                            "`keyward status`",
                            missed)};
  return exit_status::done;
}

exit_status run_invalidate(const key_arguments& on, const selection_arguments& given) {
  const selection wanted = selection_of(given);
  if (!given.all && selects_everything(wanted))
    throw error{errc::invalid_input, "that would remove every entry of the namespace; say --all, "
                                     "or give --prefix, --keys, --values or --where"};
  const auto removed = cache_of(on).invalidate(wanted).get();
  if (on.as_json)
    std::cout << json_line{}.add("removed", removed);
  else
    std::cout << removed << '\n';
  return exit_status::done;
}

exit_status run_watch(const key_arguments& on, const selection_arguments& given) {
  auto left = given.count ? parse_integer<std::uint64_t>(*given.count) : unlimited;
  if (!left)
    throw error{errc::invalid_input, "--count takes a whole number, not " + quote(*given.count)};
  const watcher changes = cache_of(on).watch(selection_of(given)).get();
  std::cerr << "keyward: watching\n";
  while (*left > 0 && std::cout) {
    const watch_event event = changes.next().get();
    print_event(event, on.as_json);
    std::cout.flush();
    if (event.is_change())
      --*left;
  }
  return exit_status::done;
}

exit_status run_stats(const key_arguments& on) {
  const record fields = to_record(cache_of(on).node_statistics().get());
  if (on.as_json)
    std::cout << value(fields) << '\n';
  else
    for (const auto& [name, count] : fields)
      std::cout << fmt::format("{:<18} {}\n", name, count.as<std::uint64_t>());
  return exit_status::done;
}

} // namespace keyward
