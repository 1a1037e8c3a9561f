#include "messages/wire/amendment.hpp"

#include "messages/codec/codec.hpp"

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
  wall_time now;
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
      if (wanted.moved.runs.max_level < amended.level)
        return;
      const member moved = amended.as_listed(wanted.moved);
      listed->runs = moved.runs;
      amended.zones_are_new |= std::exchange(listed->zone, moved.zone) != moved.zone;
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
    amended.zones_are_new = false;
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

  void operator()(const adopt_settings& wanted) const {
    if (wanted.revision != amended.revision || amended.level < level_2)
      return;
    if (amended.rules)
      amended.rules->adopt(wanted.agreed, now);
    else
      amended.rules = {wanted.agreed, wanted.agreed};
    check_rules(*amended.rules);
  }

  void operator()(const change_rule& wanted) const {
    if (!amended.rules)
      throw error{errc::invalid_input,
                  "the cluster has no rules yet; nothing changed. It takes them from its members' "
                  "settings once all are upgraded and up. See `keyward status`"};
    cluster_rules& rules = *amended.rules;
    stored_rule rule =
        (wanted.settings == 0 ? rules.from_settings : rules.in_force).of(wanted.name);
    for_each_setting(
        [&](std::size_t place, auto& setting, const auto& to) {
          setting = ((wanted.settings >> place) & 1U) != 0 ? to : setting;
        },
        rule, wanted.to);
    rules.enforce(wanted.name, rule, now);
    check_rules(rules);
  }

  static void check_rules(const cluster_rules& rules) {
    if (to_bytes(rules).size() > 3 * max_rule_set_bytes)
      throw error{errc::too_big, "the namespaces' rules may come to at most 144 KiB; nothing "
                                 "changed. Reset some namespaces"};
  }
};

} // namespace

roster amend(const roster& before, const amendment& wanted, wall_time now) {
  roster after = before;
  std::visit(amender{after, now}, wanted);
  if (after != before)
    ++after.revision;
  return after;
}

} // namespace keyward
