#pragma once

#include "messages/protocol/roster.hpp"

#include <map>
#include <optional>

namespace keyward {

/// What two nodes tell each other first, on every connection.
struct hello {
  member sender;
  /// The cluster that the sender belongs to, or else the one that it is ready to found.
  std::optional<keyward::roster> roster;
  bool founded = false;

  static auto fields(auto& self) { return std::tie(self.sender, self.roster, self.founded); }
};

/// Finds a node its cluster, and keeps track of where the members are. It does no I/O: its owner
/// dials the addresses that it names and reports each hello.
///
/// A new node asks every address in its join list who is there. Once all have answered as new, it
/// proposes a cluster of exactly those nodes, whose id is a hash of who they are. It founds that
/// cluster when every one of them proposes the same. A node makes one proposal at a time, so nodes
/// whose lists differ wait, and never form two clusters that share a member.
class membership {
public:
  /// `remembered` is the roster from an earlier run, if there is one.
  membership(member self, std::optional<keyward::roster> remembered, std::vector<std::string> join,
             std::uint16_t replicas);

  [[nodiscard]] hello greeting() const;

  /// Notes a hello: the answer from `dialled`, or if that is empty, that of a node that dialled
  /// this one. Returns why the sender cannot be a peer, if it cannot and somebody should know.
  std::optional<std::string> meet(const hello& theirs, const std::string& dialled);

  /// Whether the sender is another member of this node's cluster, and knows it.
  [[nodiscard]] bool is_peer(const hello& theirs) const;

  /// The addresses at which to look for nodes, each with who is expected there, if that is known.
  [[nodiscard]] std::map<std::string, member_id> addresses() const;

  /// Set once the node is a member. It must be on disk before the next `greeting` is sent.
  [[nodiscard]] const std::optional<keyward::roster>& roster() const noexcept { return roster_; }

  /// The addresses in the join list that hold up the founding.
  [[nodiscard]] std::vector<std::string> awaited() const;

private:
  [[nodiscard]] std::optional<keyward::roster> proposal() const;
  [[nodiscard]] std::optional<std::string> objection_to(const hello& theirs) const;
  void found_if_agreed();
  void record(const member& seen);

  member self_;
  std::optional<keyward::roster> roster_;
  std::uint16_t replicas_;
  /// For each address in the join list, its last answer.
  std::map<std::string, std::optional<hello>> answers_;
};

} // namespace keyward
