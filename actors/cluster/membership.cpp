#include "actors/cluster/membership.hpp"

#include "messages/protocol/codec.hpp"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>

namespace keyward {
namespace {

bool includes(const roster& cluster, member_id id) {
  return std::ranges::binary_search(cluster.members, id, {}, &member::id);
}

cluster_id cluster_of(const hello& greeting) {
  return greeting.roster ? greeting.roster->cluster : cluster_id::none;
}

} // namespace

membership::membership(member self, std::optional<keyward::roster> remembered,
                       std::vector<std::string> join, std::uint16_t replicas)
    : self_{std::move(self)}, roster_{std::move(remembered)}, replicas_{replicas} {
  for (std::string& address : join)
    if (address != self_.peer_address)
      answers_[std::move(address)];
  found_if_agreed();
  record(self_);
}

hello membership::greeting() const {
  return {self_, roster_ ? roster_ : proposal(), roster_.has_value()};
}

std::optional<std::string> membership::meet(const hello& theirs, const std::string& dialled) {
  if (const auto answer = answers_.find(dialled); answer != answers_.end())
    answer->second = theirs;
  // The founders agree in any order, so the rest may have finished while this node was away.
  if (!roster_ && theirs.founded && theirs.roster && includes(*theirs.roster, self_.id))
    roster_ = theirs.roster;
  found_if_agreed();
  record(self_);
  if (is_peer(theirs))
    record(theirs.sender);
  return objection_to(theirs);
}

bool membership::is_peer(const hello& theirs) const {
  return roster_ && theirs.founded && cluster_of(theirs) == roster_->cluster &&
         theirs.sender.id != self_.id && includes(*roster_, theirs.sender.id);
}

std::map<std::string, member_id> membership::addresses() const {
  std::map<std::string, member_id> found;
  for (const auto& [address, answer] : answers_)
    if (!answer || answer->sender.id != self_.id)
      found[address] = answer ? answer->sender.id : member_id::nobody;
  if (roster_)
    for (const member& each : roster_->members)
      if (each.id != self_.id)
        found[each.peer_address] = each.id;
  return found;
}

std::vector<std::string> membership::awaited() const {
  std::vector<std::string> silent;
  std::vector<std::string> disagreeing;
  const auto ours = proposal();
  for (const auto& [address, answer] : answers_) {
    if (!answer || answer->founded)
      silent.push_back(address);
    else if (answer->sender.id != self_.id && ours && cluster_of(*answer) != ours->cluster)
      disagreeing.push_back(address);
  }
  return silent.empty() ? disagreeing : silent;
}

std::optional<roster> membership::proposal() const {
  std::map<member_id, member> founders{{self_.id, self_}};
  for (const auto& [address, answer] : answers_) {
    if (!answer || answer->founded)
      return std::nullopt;
    founders.emplace(answer->sender.id, answer->sender);
  }
  keyward::roster proposed{cluster_id::none, partition_count, replicas_, {}};
  writer terms;
  terms(proposed.partitions, proposed.replicas);
  for (const auto& [id, founder] : founders) {
    proposed.members.push_back(founder);
    terms(id);
  }
  proposed.cluster = cluster_id{XXH3_64bits(terms.view().data(), terms.view().size()) | 1U};
  return proposed;
}

std::optional<std::string> membership::objection_to(const hello& theirs) const {
  if (theirs.sender.id == self_.id || !theirs.roster)
    return std::nullopt;
  if (theirs.founded && roster_ && theirs.roster->cluster != roster_->cluster)
    return fmt::format("it belongs to cluster {}, and this node to cluster {}; check --join and "
                       "--data on both",
                       to_string(theirs.roster->cluster), to_string(roster_->cluster));
  if (theirs.founded && !roster_)
    return fmt::format("its cluster, {}, was founded without this node, and a cluster's members "
                       "are fixed when it is founded",
                       to_string(theirs.roster->cluster));
  if (const auto ours = proposal(); !roster_ && ours && ours->cluster != theirs.roster->cluster)
    return "it would found a different cluster; give every node the same --join and --replicas";
  return std::nullopt;
}

void membership::found_if_agreed() {
  if (!roster_ && awaited().empty())
    roster_ = proposal();
}

void membership::record(const member& seen) {
  if (roster_)
    for (member& each : roster_->members)
      if (each.id == seen.id)
        each = seen;
}

} // namespace keyward
