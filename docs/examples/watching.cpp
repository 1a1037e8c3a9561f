// A scan, an invalidation and a watch, through a cache with a follower.
#include <keyward/keyward.hpp>

#include <iostream>

namespace M = keyward::M;
using keyward::record;

int main() {
  const keyward::cache cache = keyward::make_cache(keyward::in_memory(), keyward::follower{});
  cache.set("job:1", record{{"tries", 1}}).get();
  cache.set("job:2", record{{"tries", 5}}).get();
  const keyward::selection hopeless{.prefix = "job:", .where = {{"tries", M::gt(3)}}};

  keyward::scan_page page;
  do {
    page = cache.scan(hopeless, page.cursor).get();
    for (const auto& [key, held] : page.entries)
      std::cout << "found " << key << '\n';
  } while (!page.cursor.empty());

  const keyward::watcher jobs = cache.watch({.prefix = "job:"}).get();
  std::cout << "removed " << cache.invalidate(hopeless).get() << '\n';
  const keyward::watch_event event = jobs.next().get();
  std::cout << to_string(event.kind) << ' ' << event.key << ", which was " << event.old_value
            << '\n';
}
