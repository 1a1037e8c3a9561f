// Namespaces with their own bound and expiry, on a clock that the program moves.
#include <keyward/keyward.hpp>

#include <atomic>
#include <iostream>

using namespace std::chrono_literals;

int main() {
  std::atomic now = std::chrono::system_clock::now();
  const auto source = keyward::in_memory({
      .namespaces = {{"sessions", {.max_entries = 10'000, .expire_after_access = 30min}},
                     {"locks", {.max_entries = 1, .eviction = "off"}}},
      .clock = [&] { return now.load(); },
  });

  const keyward::cache sessions = keyward::make_cache(source, {.namespace_name = "sessions"});
  sessions.set("ada", "signed in").get();
  for (const auto pause : {20min, 20min, 30min}) {
    now = now.load() + pause;
    std::cout << sessions("ada").get() << '\n';
  }
  const keyward::namespace_statistics seen = sessions.node_statistics().get();
  std::cout << "hits: " << seen.hits << ", misses: " << seen.misses << '\n';

  const keyward::cache locks = keyward::make_cache(source, {.namespace_name = "locks"});
  locks("printer", "ada", keyward::undefined, {.ttl = 1min}).get();
  try {
    locks("scanner", "bob").get();
  } catch (const keyward::error& refusal) {
    std::cout << to_string(refusal.code()) << '\n';
  }
}
