#pragma once

#include <keyward/namespaces.hpp>

#include "messages/wire/request.hpp"

#include <limits>

namespace keyward {

inline constexpr std::uint64_t unlimited = std::numeric_limits<std::uint64_t>::max();

struct namespace_rule {
  /// Its place in `namespace_rules::all`.
  std::size_t index = 0;
  /// The `stored_name`; nothing for the rule that all the other namespaces share.
  std::optional<std::string> name{};
  std::uint64_t max_entries = unlimited;
  std::uint64_t max_bytes = unlimited;
  /// Empty if nothing is evicted.
  policy_factory policy{};
  std::optional<wall_time::duration> after_write{};
  std::optional<wall_time::duration> after_access{};
  read_mode reads = read_mode::fresh;

  [[nodiscard]] bool has_bound() const noexcept {
    return max_entries != unlimited || max_bytes != unlimited;
  }

  /// The lifespan of an entry that is written at `now`, over one that had `before`.
  [[nodiscard]] std::optional<lifespan> lifespan_for(const expiry_terms& asked, wall_time now,
                                                     const std::optional<lifespan>& before) const;
};

/// A node's `storage_options`, checked. It never changes, so any thread may read it.
class namespace_rules {
public:
  /// Throws `errc::invalid_input` for an unknown policy, or a bound or a duration of zero.
  explicit namespace_rules(const storage_options& options);

  [[nodiscard]] const namespace_rule& of(std::string_view stored_name) const;

  /// The shared rule comes first.
  [[nodiscard]] const std::vector<namespace_rule>& all() const noexcept { return rules_; }
  [[nodiscard]] std::uint64_t max_bytes() const noexcept { return max_bytes_; }

private:
  std::uint64_t max_bytes_;
  std::vector<namespace_rule> rules_;
  std::map<std::string, std::size_t, std::less<>> named_;
};

/// As `find_policy`, but empty for `off` and `unbounded`, which evict nothing.
[[nodiscard]] policy_factory find_node_policy(std::string_view name);

} // namespace keyward
