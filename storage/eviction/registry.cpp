#include <keyward/error.hpp>
#include <keyward/eviction.hpp>

#include "messages/text/words.hpp"
#include "storage/eviction/built_in.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <mutex>

namespace keyward {
namespace {

/// What all spellings of a name share: `W-TinyLFU`, `w_tinylfu` and `tinylfu` are one policy.
std::string essence(std::string_view name) {
  std::string letters = to_upper(trim(name));
  std::erase_if(letters, [](char each) { return each == '-' || each == '_' || each == ' '; });
  return letters == "TINYLFU" || letters == "WINDOWTINYLFU" ? "WTINYLFU" : letters;
}

class registry {
public:
  static registry& instance() {
    static registry only;
    return only;
  }

  void add(std::string name, policy_factory factory) {
    const std::scoped_lock lock{mutex_};
    if (const named_policy* taken = search(name))
      throw error{errc::invalid_input,
                  fmt::format("there is already an eviction policy named {}; choose another name",
                              quote(taken->name))};
    policies_.push_back({std::move(name), std::move(factory)});
  }

  [[nodiscard]] policy_factory find(std::string_view name) const {
    const std::scoped_lock lock{mutex_};
    const named_policy* found = search(name);
    return found != nullptr ? found->factory : nullptr;
  }

  [[nodiscard]] std::vector<std::string> names() const {
    const std::scoped_lock lock{mutex_};
    std::vector<std::string> all(policies_.size());
    std::ranges::transform(policies_, all.begin(), &named_policy::name);
    return all;
  }

private:
  struct named_policy {
    std::string name;
    policy_factory factory;
  };

  [[nodiscard]] const named_policy* search(std::string_view name) const {
    const auto found = std::ranges::find(
        policies_, essence(name), [](const named_policy& each) { return essence(each.name); });
    return found == policies_.end() ? nullptr : &*found;
  }

  mutable std::mutex mutex_;
  std::vector<named_policy> policies_{
      {"adaptive", make_adaptive},
      {"fifo", make_fifo},
      {"lfu", make_lfu},
      {"lirs", make_lirs},
      {"lru", make_lru},
      {"ttl", make_ttl},
      {"unbounded", make_unbounded},
      {"w-tinylfu", make_w_tinylfu},
  };
};

} // namespace

void register_policy(std::string name, policy_factory factory) {
  if (essence(name).empty())
    throw error{errc::invalid_input, "an eviction policy needs a name, such as \"threshold\""};
  if (!factory)
    throw error{errc::invalid_input,
                fmt::format("the eviction policy {} needs a function that makes it", quote(name))};
  registry::instance().add(std::move(name), std::move(factory));
}

policy_factory find_policy(std::string_view name) {
  if (policy_factory found = registry::instance().find(name))
    return found;
  const std::vector<std::string> names = policy_names();
  const std::string hint = did_you_mean(name, {names.begin(), names.end()});
  throw error{errc::invalid_input,
              fmt::format("unknown eviction policy {}{} {}", quote(name),
                          hint.empty() ? "; the policies are" : hint + " The policies are",
                          fmt::join(names, ", "))};
}

std::vector<std::string> policy_names() {
  return registry::instance().names();
}

} // namespace keyward
