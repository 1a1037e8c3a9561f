// The changes that a roster can undergo. Making one a second time changes nothing.
#pragma once

#include "messages/stored/roster.hpp"

#include <variant>

namespace keyward {

struct admit {
  member newcomer;
  /// A dead member that had the newcomer's address.
  member_id replaces = member_id::nobody;
  /// The revision that the asker knew. If anyone has left since, it may have been the newcomer,
  /// admitted by another request, so this one does nothing. A true newcomer asks again.
  std::uint64_t asked_at = 0;

  static auto fields(auto& self) { return std::tie(self.newcomer, self.replaces, self.asked_at); }
};

/// A member has another address or zone, or runs another program.
struct relocate {
  member moved;

  static auto fields(auto& self) { return std::tie(self.moved); }
};

struct dismiss {
  member_id id{};

  static auto fields(auto& self) { return std::tie(self.id); }
};

/// Every partition is where this revision wants it, so joiners are in and leavers are out.
struct conclude_moves {
  std::uint64_t revision = 0;

  static auto fields(auto& self) { return std::tie(self.revision); }
};

/// Raises the level as far as every member supports. If one is missing here, it does nothing.
struct raise_level {
  /// Each with the program that it was heard to run.
  std::vector<member> members;

  static auto fields(auto& self) { return std::tie(self.members); }
};

/// From level 2: what the members' settings agreed on under that revision. See `cluster_rules`.
struct adopt_settings {
  rule_set agreed;
  std::uint64_t revision = 0;

  static auto fields(auto& self) { return std::tie(self.agreed, self.revision); }
};

/// From level 2: an operator changes some of a namespace's settings.
struct change_rule {
  /// The `stored_name`.
  std::string name;
  /// A bit for each, by its place. With none, all go back to what the members' settings say.
  std::uint64_t settings = 0;
  stored_rule to{};

  static auto fields(auto& self) { return std::tie(self.name, self.settings, self.to); }
};

using amendment = std::variant<admit, relocate, dismiss, conclude_moves, raise_level,
                               adopt_settings, change_rule>;

/// Throws `errc::invalid_input` if the change cannot be made.
[[nodiscard]] roster amend(const roster& before, const amendment& wanted, wall_time now = {});

} // namespace keyward
