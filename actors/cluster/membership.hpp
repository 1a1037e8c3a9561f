#pragma once

#include "messages/wire/amendment.hpp"
#include "messages/wire/greeting.hpp"

#include <map>
#include <optional>
#include <set>

namespace keyward {

/// Why a node whose program does not support `level` is refused.
[[nodiscard]] std::string too_old_for(cluster_level level);

struct membership_options {
  member self;
  std::uint64_t instance = 0;
  /// The roster from an earlier run, if there is one.
  std::optional<roster> remembered{};
  std::vector<std::string> join{};
  std::uint16_t replicas = 3;
  std::uint16_t partitions = partition_count;
  /// For a new node that stands in for a member of this cluster, and must never found another.
  std::optional<roster> returning_to{};
  /// If not 0, a cluster is founded by exactly this many nodes.
  std::size_t founders = 0;
  /// `join` is one name, which may stand for many nodes. See `membership::note_addresses`.
  bool joins_by_name = false;
  /// The rules in the node's own settings, unless they are too large to share.
  std::optional<rule_set> settings{};
};

/// Finds a node its cluster, and says who may have a link to it. It does no I/O: its owner dials
/// the addresses that it names, and reports each hello.
///
/// A new node asks every address in its join list who is there. If any is a member of a cluster,
/// it applies to that one. Once all have answered as new, it proposes a cluster of exactly those
/// nodes, and founds it when every one of them proposes the same. A node makes one proposal at a
/// time, so nodes whose lists differ wait, and never form two clusters that share a member.
///
/// A name with several addresses does not say who is to found the cluster: some may be missing from
/// it yet, and some dead. So each address is asked, and founding needs a count of the founders.
///
/// It also notes which program each member runs, and asks for a higher level once all support one.
/// Likewise it asks for a change of the cluster's rules once all members' settings have it.
class membership {
public:
  explicit membership(membership_options options);

  [[nodiscard]] hello greeting() const;

  /// Notes a hello: the answer from `dialled`, or if that is empty, that of a node that dialled
  /// this one. Returns why the sender cannot be a peer, if it cannot and somebody should know.
  std::optional<std::string> meet(const hello& theirs, const std::string& dialled);

  /// The name whose addresses it wants to know, now and then; empty if there is none.
  [[nodiscard]] std::string name_to_look_up() const;
  /// `of_one_family` is the most of them that are all IPv4, or all IPv6.
  void note_addresses(const std::vector<std::string>& addresses, std::size_t of_one_family);

  /// Takes up `later` if it is a later roster of this node's cluster.
  void learn(const keyward::roster& later);

  /// Whether the sender is another member of this node's cluster, knows it, and has no link yet.
  [[nodiscard]] bool may_link(const hello& theirs) const;

  /// Whether `peer` is a member whose program supports the cluster's level.
  [[nodiscard]] bool may_stay_linked(member_id peer) const;

  /// Whether the sender has the id of a member that is known to be another process.
  [[nodiscard]] bool is_duplicate(const hello& theirs) const;

  void link_made(const hello& theirs) { links_[theirs.sender.id] = theirs.instance; }
  void link_lost(member_id peer) { links_.erase(peer); }

  /// The addresses at which to look for nodes that this one has no link to.
  [[nodiscard]] std::set<std::string> addresses_to_dial() const;

  /// Where a member is and what it runs: as it last said, or else as the roster has it.
  [[nodiscard]] member locate(const member& listed) const;

  /// What should be changed in the roster. Ask now and then, and pass each to its coordinator.
  [[nodiscard]] std::vector<amendment> take_amendments();

  /// The members whose settings are not those that all last agreed on, as far as it has heard, with
  /// the namespaces that they differ in. That may be none, if their default policy differs.
  [[nodiscard]] std::map<member_id, std::vector<std::string>> members_that_differ() const;

  /// Set once the node is a member. It must be on disk before the next `greeting` is sent.
  [[nodiscard]] const std::optional<keyward::roster>& roster() const noexcept { return roster_; }

  [[nodiscard]] std::uint16_t replicas_asked() const noexcept { return replicas_; }

  /// Whether it was a member, and has been removed.
  [[nodiscard]] bool removed() const { return roster_ && roster_->find(self_.id) == nullptr; }

  /// Set if its cluster has reached a level that this node's program does not support.
  [[nodiscard]] std::optional<cluster_level> level_missed() const noexcept { return level_missed_; }

  /// Where another process answered under this node's id, if one has.
  [[nodiscard]] const std::string& duplicate_address() const noexcept { return duplicate_address_; }

  /// The addresses in the join list that a new node is waiting for.
  [[nodiscard]] std::vector<std::string> awaited() const;

  /// Why a new node cannot found a cluster, other than that it waits for those.
  [[nodiscard]] std::optional<std::string> obstacle_to_founding() const;

private:
  [[nodiscard]] std::vector<member> new_nodes() const;
  void found_if_agreed();
  [[nodiscard]] std::optional<rule_set> founding_rules() const;
  [[nodiscard]] std::optional<adopt_settings> settings_to_adopt() const;
  [[nodiscard]] std::optional<keyward::roster> proposal() const;
  [[nodiscard]] bool is_ours(const hello& theirs) const;
  [[nodiscard]] bool is_fellow_member(const hello& theirs) const;

  [[nodiscard]] std::optional<std::string> objection_to(const hello& theirs) const;
  [[nodiscard]] std::optional<std::string> objection_to_level(const hello& theirs) const;
  void seek_cluster(const hello& theirs, bool in_join_list);
  [[nodiscard]] std::optional<std::string> consider_applicant(const member& applicant);

  member self_;
  std::uint64_t instance_;
  std::uint16_t replicas_;
  std::uint16_t partitions_;
  std::optional<keyward::roster> roster_;
  std::optional<keyward::roster> applying_to_;
  std::size_t founders_;
  std::string join_name_;
  /// How many nodes that name stands for; 0 until it has been looked up.
  std::size_t nodes_named_ = 0;
  /// For each address in the join list, its last answer.
  std::map<std::string, std::optional<hello>> answers_;
  std::map<member_id, member> last_seen_;
  /// Apart from `last_seen_`, because a member that moves still runs the same.
  std::map<member_id, program> programs_;
  /// This node's own too.
  std::map<member_id, std::optional<rule_set>> settings_;
  /// The instance at the other end of each link.
  std::map<member_id, std::uint64_t> links_;
  std::map<member_id, admit> applicants_;
  std::string duplicate_address_;
  std::optional<cluster_level> level_missed_;
};

} // namespace keyward
