#include "messages/stored/roster.hpp"

#include "messages/codec/codec.hpp"

#include <xxhash.h>

#include <algorithm>

namespace keyward {

const member* roster::find(member_id id) const {
  const auto found = std::ranges::lower_bound(members, id, {}, &member::id);
  return found != members.end() && found->id == id ? &*found : nullptr;
}

bool roster::in_transition() const {
  return zones_are_new || std::ranges::any_of(members, [](const member& each) {
           return each.state != member_state::active;
         });
}

member roster::as_listed(member described) const {
  if (level == level_1) {
    described.runs = {};
    described.zone.clear();
  }
  return described;
}

cluster_level common_level(const std::vector<member>& members) {
  const auto level_of = [](const member& each) { return each.runs.max_level; };
  return members.empty() ? level_1 : level_of(*std::ranges::min_element(members, {}, level_of));
}

roster founding_roster(std::vector<member> members, std::uint16_t partitions,
                       std::uint16_t replicas, const std::optional<rule_set>& rules) {
  std::ranges::sort(members, {}, &member::id);
  roster founded{cluster_id::none, partitions, replicas, std::move(members)};
  founded.level = common_level(founded.members);
  for (member& each : founded.members) {
    each = founded.as_listed(each);
    founded.founders.push_back(each.id);
    founded.zones_are_new = founded.zones_are_new || !each.zone.empty();
  }
  if (rules && founded.level > level_1)
    founded.rules = {*rules, *rules};
  writer terms;
  terms(partitions, replicas, founded.founders);
  // Founders must agree on the level too. At level 1 some of them hash only the above.
  if (founded.level > level_1)
    terms(founded.level);
  if (founded.rules)
    terms(*founded.rules);
  if (founded.zones_are_new)
    for (const member& each : founded.members)
      terms(each.zone);
  founded.cluster = cluster_id{XXH3_64bits(terms.view().data(), terms.view().size()) | 1U};
  return founded;
}

} // namespace keyward
