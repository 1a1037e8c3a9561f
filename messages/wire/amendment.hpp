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

/// A member has another address, or runs another program.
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

using amendment = std::variant<admit, relocate, dismiss, conclude_moves, raise_level>;

/// Throws `errc::invalid_input` if the change cannot be made.
[[nodiscard]] roster amend(const roster& before, const amendment& wanted);

} // namespace keyward
