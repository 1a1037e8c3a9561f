// What the calls on several keys take and yield.
#pragma once

#include <keyward/pattern.hpp>

#include <functional>
#include <map>
#include <ranges>

namespace keyward {

/// Keys, as in `{"tea", "milk"}`, or from any range of them.
class key_list {
public:
  // Not from an initializer list, which g++ 12 cannot have in a `co_await` expression.
  template <value_like First, value_like... Rest>
    requires(sizeof...(Rest) > 0 || !std::ranges::range<First> ||
             std::convertible_to<const First&, std::string_view> || std::same_as<First, bytes>)
  key_list(const First& first, const Rest&... rest) : keys_{value(first), value(rest)...} {}

  template <std::ranges::input_range Keys>
    requires(!std::convertible_to<Keys, std::string_view> &&
             !std::same_as<std::remove_cvref_t<Keys>, bytes>)
  key_list(Keys&& keys) {
    for (const auto& each : keys)
      keys_.emplace_back(each);
  }

  [[nodiscard]] const array& keys() const noexcept { return keys_; }

private:
  array keys_;
};

/// What each key of a transaction holds; `undefined` if it is unset.
using keyed_values = std::map<value, value>;

/// A guard for some of a transaction's keys.
using keyed_guards = std::map<value, pattern>;

struct transacted {
  /// False if a guard did not match. Nothing has changed then.
  bool applied = false;
  /// What the keys held together at the end of the transaction.
  keyed_values values{};
};

} // namespace keyward
