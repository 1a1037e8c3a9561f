#pragma once

#include <keyward/namespaces.hpp>

#include "messages/stored/cluster_rules.hpp"
#include "messages/wire/request.hpp"

#include <atomic>
#include <deque>
#include <limits>

namespace keyward {

inline constexpr std::uint64_t unlimited = std::numeric_limits<std::uint64_t>::max();

struct namespace_rule {
  /// Its place in `rule_table::all`.
  std::size_t index = 0;
  /// The `stored_name`; nothing for the rule that all the other namespaces share.
  std::optional<std::string> name{};
  std::uint64_t max_entries = unlimited;
  std::uint64_t max_bytes = unlimited;
  /// Empty if nothing is evicted.
  policy_factory policy{};
  std::string policy_name{};
  std::optional<wall_time::duration> after_write{};
  std::optional<wall_time::duration> after_access{};
  read_mode reads = read_mode::fresh;
  /// Unset where the node's own setting counts.
  std::optional<bool> provisional_writes{};
  /// When its expiry last changed, if entries may still have deadlines from before.
  std::optional<wall_time> retimed{};
  /// The `evictor` sets it while the policy names no victim.
  std::shared_ptr<std::atomic<bool>> is_stuck = std::make_shared<std::atomic<bool>>();

  [[nodiscard]] bool has_bound() const noexcept {
    return max_entries != unlimited || max_bytes != unlimited;
  }

  /// The lifespan of an entry that is written at `now`, over one that had `before`.
  [[nodiscard]] std::optional<lifespan> lifespan_for(const expiry_terms& asked, wall_time now,
                                                     const std::optional<lifespan>& before) const;
  /// What an entry's lifespan should be under this rule, if it was written under another.
  [[nodiscard]] std::optional<lifespan> brought_up_to_date(const std::optional<lifespan>& has,
                                                           wall_time written, wall_time now) const;
};

/// The rules of all namespaces at one moment. It never changes.
class rule_table {
public:
  /// A policy that this process does not know gives way to the default one.
  explicit rule_table(cluster_rules stored);

  [[nodiscard]] const namespace_rule& of(std::string_view stored_name) const;
  /// The shared rule comes first.
  [[nodiscard]] const std::vector<namespace_rule>& all() const noexcept { return rules_; }
  [[nodiscard]] const cluster_rules& stored() const noexcept { return stored_; }

private:
  cluster_rules stored_;
  std::vector<namespace_rule> rules_;
  std::map<std::string, std::size_t, std::less<>> named_;
};

/// The rules that a node goes by: its own settings, until its cluster has rules. Any thread may
/// read them with no lock, and may use what it gets for as long as a request takes.
class namespace_rules {
public:
  /// Throws as `rules_in` does.
  explicit namespace_rules(const storage_options& options);

  [[nodiscard]] const rule_table& current() const noexcept {
    return *current_.load(std::memory_order_acquire);
  }
  [[nodiscard]] const namespace_rule& of(std::string_view stored_name) const {
    return current().of(stored_name);
  }
  [[nodiscard]] const std::vector<namespace_rule>& all() const noexcept { return current().all(); }
  [[nodiscard]] std::uint64_t max_bytes() const noexcept { return max_bytes_; }

  /// For one thread at a time.
  void replace(const cluster_rules& later, wall_time::duration uptime);

private:
  std::uint64_t max_bytes_;
  /// The last is the current one. Each has the uptime at which it came.
  std::deque<std::pair<rule_table, wall_time::duration>> tables_;
  std::atomic<const rule_table*> current_;
};

// These throw `errc::invalid_input` for an unknown policy, or a bound or a duration of zero.

[[nodiscard]] stored_rule to_stored(const namespace_options& given);
[[nodiscard]] rule_set rules_in(const storage_options& options);

/// As `find_policy`, but empty for `off` and `unbounded`, which evict nothing.
[[nodiscard]] policy_factory find_node_policy(std::string_view name);

[[nodiscard]] std::string_view name_of(read_mode mode);
/// Throws `errc::invalid_input`.
[[nodiscard]] read_mode parse_read_mode(std::string_view text);

} // namespace keyward
