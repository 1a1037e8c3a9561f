// The rules of namespaces, as the roster keeps them from level 2.
#pragma once

#include "messages/codec/ids.hpp"

#include <array>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <tuple>
#include <vector>

namespace keyward {

/// One namespace's settings. Each is unset where the default applies.
struct stored_rule {
  std::optional<std::uint64_t> max_entries{};
  std::optional<std::uint64_t> max_bytes{};
  /// In lower case, with `off` for any name of that.
  std::optional<std::string> eviction{};
  std::optional<wall_time::duration> expire_after_write{};
  std::optional<wall_time::duration> expire_after_access{};
  /// The name of a `read_mode`.
  std::optional<std::string> reads{};
  std::optional<bool> provisional_writes{};

  friend bool operator==(const stored_rule&, const stored_rule&) = default;
  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.max_entries, self.max_bytes, self.eviction, self.expire_after_write,
                    self.expire_after_access, self.reads, self.provisional_writes);
  }
};

/// In the order of its fields.
inline constexpr std::array<std::string_view, 7> rule_setting_names{
    "max_entries",         "max_bytes", "eviction",          "expire_after_write",
    "expire_after_access", "reads",     "provisional_writes"};

/// Calls `visit` with each setting's place, and that setting of each of the rules.
void for_each_setting(auto&& visit, auto&... rules) {
  const auto visit_one = [&]<std::size_t Place>(std::integral_constant<std::size_t, Place>) {
    visit(Place, std::get<Place>(stored_rule::fields(rules))...);
  };
  [&]<std::size_t... Places>(std::index_sequence<Places...>) {
    (visit_one(std::integral_constant<std::size_t, Places>{}), ...);
  }(std::make_index_sequence<rule_setting_names.size()>{});
}

struct rule_set {
  /// The policy of each namespace that names none.
  std::string eviction{};
  /// By `stored_name`. None is empty.
  std::map<std::string, stored_rule, std::less<>> namespaces{};

  [[nodiscard]] stored_rule of(std::string_view name) const;
  void set(const std::string& name, const stored_rule& rule);

  friend bool operator==(const rule_set&, const rule_set&) = default;
  static constexpr bool may_grow = true;
  static auto fields(auto& self) { return std::tie(self.eviction, self.namespaces); }
};

/// Encoded. A greeting has room for four: its sender's, and a `cluster_rules` of up to three.
inline constexpr std::size_t max_rule_set_bytes = std::size_t{48} << 10U;

/// How long after a change of expiry an owner still looks for entries that it has not reached.
inline constexpr std::chrono::hours retiming_period{7 * 24};

struct cluster_rules {
  rule_set in_force{};
  /// What the members' own settings last agreed on. Only a change from this counts, so a member
  /// that restarts undoes nothing.
  rule_set from_settings{};
  /// When the expiry of these namespaces last changed, if that is within the `retiming_period`.
  std::map<std::string, wall_time, std::less<>> retimed{};

  /// Makes that the namespace's rule.
  void enforce(const std::string& name, const stored_rule& rule, wall_time now);
  /// Enforces each setting in which `agreed` differs from `from_settings`.
  void adopt(const rule_set& agreed, wall_time now);

  friend bool operator==(const cluster_rules&, const cluster_rules&) = default;
  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.in_force, self.from_settings, self.retimed);
  }
};

/// `before`, with each setting changed that all of `members` have otherwise.
[[nodiscard]] rule_set agreed_changes(const rule_set& before, std::span<const rule_set> members);

/// For a cluster's first rules. Where `members` differ, it takes the setting that loses least.
[[nodiscard]] rule_set most_careful(std::span<const rule_set> members);

/// The names of the namespaces that the two have different rules for.
[[nodiscard]] std::vector<std::string> differences(const rule_set& one, const rule_set& other);

} // namespace keyward
