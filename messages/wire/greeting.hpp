// What two nodes tell each other on every connection, once each has proved the cluster secret.
#pragma once

#include "messages/stored/roster.hpp"

#include <optional>

namespace keyward {

enum class join_state : std::uint8_t {
  /// A new node. Its roster, if it has one yet, is the one that it is ready to found.
  founding = 0,
  /// A new node that asks to be added to the roster that it shows.
  applying = 1,
  member = 2,
};

[[nodiscard]] constexpr bool is_known(join_state tested) noexcept {
  switch (tested) {
    case join_state::founding:
    case join_state::applying:
    case join_state::member: return true;
  }
  return false;
}

struct hello {
  member sender;
  /// Drawn anew by each process, to tell a restart from a copy of the data directory.
  std::uint64_t instance = 0;
  join_state state = join_state::founding;
  std::optional<keyward::roster> roster;
  /// The rules in the sender's own settings. Protocol 1 leaves them out.
  std::optional<rule_set> settings{};

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.sender, self.instance, self.state, self.roster, self.settings);
  }
};

/// Whether both senders count themselves members of the same cluster.
[[nodiscard]] inline bool claim_one_cluster(const hello& one, const hello& other) noexcept {
  return one.state == join_state::member && other.state == join_state::member && one.roster &&
         other.roster && one.roster->cluster == other.roster->cluster;
}

enum class link_terms : std::uint8_t {
  no = 0,
  /// From the dialler, an offer to keep the connection as a link; from the listener, its consent.
  yes = 1,
  /// The listener knows another process with the dialler's id.
  duplicate = 2,
};

[[nodiscard]] constexpr bool is_known(link_terms tested) noexcept {
  switch (tested) {
    case link_terms::no:
    case link_terms::yes:
    case link_terms::duplicate: return true;
  }
  return false;
}

struct greeting {
  keyward::hello hello;
  link_terms link = link_terms::no;

  static constexpr bool may_grow = true;
  static auto fields(auto& self) { return std::tie(self.hello, self.link); }
};

} // namespace keyward
