#pragma once

#include <chrono>
#include <concepts>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace keyward {

/// Stands for a key. It is a well-mixed hash, so a key that comes back has its old id, and no two
/// entries that are present together share one.
enum class entry_id : std::uint64_t {};

struct entry_info {
  entry_id id{};
  /// Its size in bytes under a bound in bytes; 1 under a bound in entries alone.
  std::uint64_t weight = 1;
  /// When it expires, if it does.
  std::optional<std::chrono::system_clock::time_point> expires{};
};

/// Chooses what a full cache gives up. The cache keeps the entries and the bound, tells its policy
/// what happens to them, and asks for a victim for as long as it is past the bound.
///
/// Calls never overlap. But for `miss` and `seed`, they name only entries that are present.
class eviction_policy {
public:
  virtual ~eviction_policy() = default;

  /// The entry was read.
  virtual void hit(entry_id id) = 0;

  /// The key was absent, and has been stored.
  virtual void miss(const entry_info& added) = 0;

  /// The entry was overwritten, or its deadline has moved.
  virtual void update(const entry_info& changed) { hit(changed.id); }

  /// The entry has gone: as a victim, or because it was erased or has expired.
  virtual void evict(entry_id id) = 0;

  /// The entry was there before the policy was, as after a restart. Nobody has asked for it.
  virtual void seed(const entry_info& found) { miss(found); }

  /// The entry to give up next, which may be the newest; `evict` follows. With nothing, the cache
  /// keeps all that it has.
  [[nodiscard]] virtual std::optional<entry_id> victim() = 0;
};

/// Makes a policy for entries that weigh up to `capacity` together. It may be asked for victims
/// well short of that, when another bound is met first.
using policy_factory = std::function<std::unique_ptr<eviction_policy>(std::uint64_t capacity)>;

/// The factory for a class of your own. It passes the capacity if the constructor takes one.
template <std::derived_from<eviction_policy> Policy>
[[nodiscard]] policy_factory policy_of() {
  return []([[maybe_unused]] std::uint64_t capacity) {
    if constexpr (std::constructible_from<Policy, std::uint64_t>)
      return std::make_unique<Policy>(capacity);
    else
      return std::make_unique<Policy>();
  };
}

inline constexpr std::string_view default_policy = "adaptive";

/// Gives a policy a name that settings and options can use, throughout this process. Throws
/// `errc::invalid_input` if the name is taken or blank, or the factory is empty. Any thread may
/// call this and the next two.
void register_policy(std::string name, policy_factory factory);

/// A built-in or registered policy; case, hyphens and underscores make no difference. Throws
/// `errc::invalid_input` if none has this name.
[[nodiscard]] policy_factory find_policy(std::string_view name);

/// The built-in ones, and then the others in the order in which they were registered.
[[nodiscard]] std::vector<std::string> policy_names();

} // namespace keyward
