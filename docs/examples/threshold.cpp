// A policy of your own, in a local cache and under a name. docs/policies.md walks through it.
#include <keyward/local_cache.hpp>

#include "threshold_policy.hpp"

#include <iostream>

int main() {
  using word_lengths = keyward::local_cache<std::string, std::size_t>;

  word_lengths cache{{.policy = keyward::policy_of<threshold_policy>(), .max_entries = 3}};
  cache.seed({{"a", 1}, {"to", 2}});
  std::cout << "to: " << cache.lookup("to", 0) << '\n';
  std::cout << "absent: " << cache.lookup("absent", 0) << '\n';

  for (const char* word : {"the", "four", "seven"})
    cache.get_or_load(word, [](const std::string& key) { return key.size(); });
  std::cout << "kept " << cache.size() << " of 5:";
  for (const auto& [word, length] : cache)
    std::cout << ' ' << word << '=' << length;
  std::cout << '\n';

  // Under a name it is like a built-in policy, for caches and nodes in this process.
  keyward::register_policy("threshold", keyward::policy_of<threshold_policy>());
  word_lengths named{
      {.policy = "threshold", .max_entries = 1, .expire_after_write = std::chrono::minutes{5}}};
  named.set("old", 3);
  named.set("new", 3);
  std::cout << std::boolalpha << "old: " << named.has("old") << ", new: " << named.has("new")
            << '\n';
}
