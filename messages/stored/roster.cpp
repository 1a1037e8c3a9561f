#include "messages/stored/roster.hpp"

#include "messages/codec/codec.hpp"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>

namespace keyward {
namespace {

/// Each member is in every greeting and every round of gossip, and each node has a link to every
/// other.
constexpr std::size_t max_members = 256;

struct amender {
  std::vector<member>& members;
  std::uint64_t revision;
  std::uint64_t& last_departure;

  [[nodiscard]] member* find(member_id id) const {
    const auto found = std::ranges::find(members, id, &member::id);
    return found == members.end() ? nullptr : &*found;
  }

  void operator()(const admit& wanted) const {
    if (find(wanted.newcomer.id) != nullptr || wanted.asked_at < last_departure)
      return;
    if (members.size() >= max_members)
      throw error{errc::invalid_input,
                  fmt::format("a cluster may have at most {} members", max_members)};
    if (member* dead = find(wanted.replaces))
      dead->state = member_state::leaving;
    members.push_back(wanted.newcomer);
    members.back().state = member_state::joining;
    std::ranges::sort(members, {}, &member::id);
  }

  void operator()(const relocate& wanted) const {
    if (member* listed = find(wanted.moved.id)) {
      listed->peer_address = wanted.moved.peer_address;
      listed->client_address = wanted.moved.client_address;
    }
  }

  void operator()(const dismiss& wanted) const {
    member* listed = find(wanted.id);
    if (listed == nullptr)
      throw error{errc::invalid_input, fmt::format("there is no member {}; `keyward status` lists "
                                                   "the members",
                                                   to_string(wanted.id))};
    listed->state = member_state::leaving;
    if (std::ranges::count(members, member_state::leaving, &member::state) == std::ssize(members))
      throw error{errc::invalid_input, "the last member cannot be removed, because the data would "
                                       "have nowhere to go; add another first"};
  }

  void operator()(const conclude_moves& wanted) const {
    if (wanted.revision != revision)
      return;
    const auto is_leaving = [](const member& each) { return each.state == member_state::leaving; };
    if (std::erase_if(members, is_leaving) > 0)
      last_departure = revision + 1;
    for (member& each : members)
      each.state = member_state::active;
  }
};

} // namespace

const member* roster::find(member_id id) const {
  const auto found = std::ranges::lower_bound(members, id, {}, &member::id);
  return found != members.end() && found->id == id ? &*found : nullptr;
}

bool roster::in_transition() const {
  return std::ranges::any_of(members,
                             [](const member& each) { return each.state != member_state::active; });
}

roster founding_roster(std::vector<member> members, std::uint16_t partitions,
                       std::uint16_t replicas) {
  std::ranges::sort(members, {}, &member::id);
  roster founded{cluster_id::none, partitions, replicas, std::move(members)};
  for (const member& each : founded.members)
    founded.founders.push_back(each.id);
  writer terms;
  terms(partitions, replicas, founded.founders);
  founded.cluster = cluster_id{XXH3_64bits(terms.view().data(), terms.view().size()) | 1U};
  return founded;
}

roster amend(const roster& before, const amendment& wanted) {
  roster after = before;
  std::visit(amender{after.members, after.revision, after.last_departure}, wanted);
  if (after != before)
    ++after.revision;
  return after;
}

} // namespace keyward
