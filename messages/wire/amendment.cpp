#include "messages/wire/amendment.hpp"

#include <keyward/error.hpp>

#include <fmt/core.h>

#include <algorithm>

namespace keyward {
namespace {

/// Each member is in every greeting and every round of gossip, and each node has a link to every
/// other.
constexpr std::size_t max_members = 256;

struct amender {
  roster& amended;
  std::vector<member>& members = amended.members;

  [[nodiscard]] member* find(member_id id) const {
    const auto found = std::ranges::find(members, id, &member::id);
    return found == members.end() ? nullptr : &*found;
  }

  void operator()(const admit& wanted) const {
    if (find(wanted.newcomer.id) != nullptr || wanted.asked_at < amended.last_departure)
      return;
    if (wanted.newcomer.runs.max_level < amended.level)
      throw error{errc::invalid_input,
                  fmt::format("member {} is too old for a cluster at level {}; upgrade it",
                              to_string(wanted.newcomer.id), number_of(amended.level))};
    if (members.size() >= max_members)
      throw error{errc::invalid_input,
                  fmt::format("a cluster may have at most {} members", max_members)};
    if (member* dead = find(wanted.replaces))
      dead->state = member_state::leaving;
    members.push_back(amended.as_listed(wanted.newcomer));
    members.back().state = member_state::joining;
    std::ranges::sort(members, {}, &member::id);
  }

  void operator()(const relocate& wanted) const {
    if (member* listed = find(wanted.moved.id)) {
      listed->peer_address = wanted.moved.peer_address;
      listed->client_address = wanted.moved.client_address;
      // A request that was made before the level rose may know nothing of programs.
      if (wanted.moved.runs.max_level >= amended.level)
        listed->runs = amended.as_listed(wanted.moved).runs;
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
    if (wanted.revision != amended.revision)
      return;
    const auto is_leaving = [](const member& each) { return each.state == member_state::leaving; };
    if (std::erase_if(members, is_leaving) > 0)
      amended.last_departure = amended.revision + 1;
    for (member& each : members)
      each.state = member_state::active;
  }

  void operator()(const raise_level& wanted) const {
    std::vector<member> heard = members;
    for (member& each : heard) {
      const auto found = std::ranges::find(wanted.members, each.id, &member::id);
      each.runs = found == wanted.members.end() ? program{} : found->runs;
    }
    if (const cluster_level common = common_level(heard); common > amended.level) {
      amended.level = common;
      members = std::move(heard);
    }
  }
};

} // namespace

roster amend(const roster& before, const amendment& wanted) {
  roster after = before;
  std::visit(amender{after}, wanted);
  if (after != before)
    ++after.revision;
  return after;
}

} // namespace keyward
