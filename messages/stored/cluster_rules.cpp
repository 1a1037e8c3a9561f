#include "messages/stored/cluster_rules.hpp"

#include <algorithm>
#include <set>

namespace keyward {
namespace {

std::set<std::string> namespaces_in(const rule_set& one, std::span<const rule_set> others) {
  std::set<std::string> names;
  for (const auto& [name, rule] : one.namespaces)
    names.insert(name);
  for (const rule_set& each : others)
    for (const auto& [name, rule] : each.namespaces)
      names.insert(name);
  return names;
}

/// No bound is the loosest.
template <class T>
void loosen(std::optional<T>& bound, const std::optional<T>& other) {
  bound = bound && other ? std::max(bound, other) : std::nullopt;
}

void make_careful(stored_rule& rule, const stored_rule& other, std::string_view others_policy) {
  loosen(rule.max_entries, other.max_entries);
  loosen(rule.max_bytes, other.max_bytes);
  loosen(rule.expire_after_write, other.expire_after_write);
  loosen(rule.expire_after_access, other.expire_after_access);
  if (rule.eviction ? other.eviction.value_or(std::string{others_policy}) == "off"
                    : other.eviction == "off")
    rule.eviction = "off";
  if (other.reads == "latest" || (rule.reads == "recent" && !other.reads))
    rule.reads = other.reads;
  if (other.provisional_writes == false ||
      (rule.provisional_writes == true && !other.provisional_writes))
    rule.provisional_writes = other.provisional_writes;
}

} // namespace

stored_rule rule_set::of(std::string_view name) const {
  const auto found = namespaces.find(name);
  return found == namespaces.end() ? stored_rule{} : found->second;
}

void rule_set::set(const std::string& name, const stored_rule& rule) {
  if (rule == stored_rule{})
    namespaces.erase(name);
  else
    namespaces[name] = rule;
}

void cluster_rules::enforce(const std::string& name, const stored_rule& rule, wall_time now) {
  const stored_rule before = in_force.of(name);
  in_force.set(name, rule);
  if (rule.expire_after_write == before.expire_after_write &&
      rule.expire_after_access == before.expire_after_access)
    return;
  std::erase_if(retimed, [now](const auto& each) { return each.second + retiming_period < now; });
  // It must differ from the last, whatever the clocks say.
  wall_time& changed = retimed[name];
  changed = std::max(now, changed + instant);
}

void cluster_rules::adopt(const rule_set& agreed, wall_time now) {
  if (agreed.eviction != from_settings.eviction)
    in_force.eviction = agreed.eviction;
  for (const std::string& name : differences(agreed, from_settings)) {
    stored_rule rule = in_force.of(name);
    const stored_rule before = from_settings.of(name);
    const stored_rule after = agreed.of(name);
    for_each_setting([](std::size_t /*place*/, auto& setting, const auto& was,
                        const auto& is) { setting = was == is ? setting : is; },
                     rule, before, after);
    enforce(name, rule, now);
  }
  from_settings = agreed;
}

rule_set agreed_changes(const rule_set& before, std::span<const rule_set> members) {
  rule_set agreed = before;
  if (std::ranges::count(members, members[0].eviction, &rule_set::eviction) == std::ssize(members))
    agreed.eviction = members[0].eviction;
  for (const std::string& name : namespaces_in(before, members)) {
    stored_rule rule = members[0].of(name);
    const stored_rule first = rule;
    const stored_rule earlier = before.of(name);
    for (const rule_set& member : members) {
      const stored_rule theirs = member.of(name);
      for_each_setting([](std::size_t /*place*/, auto& setting, const auto& one, const auto& other,
                          const auto& was) { setting = one == other ? setting : was; },
                       rule, first, theirs, earlier);
    }
    agreed.set(name, rule);
  }
  return agreed;
}

rule_set most_careful(std::span<const rule_set> members) {
  rule_set careful{members[0].eviction};
  for (const rule_set& member : members)
    if (member.eviction == "off")
      careful.eviction = member.eviction;
  for (const std::string& name : namespaces_in({}, members)) {
    stored_rule rule = members[0].of(name);
    for (const rule_set& member : members)
      make_careful(rule, member.of(name), member.eviction);
    careful.set(name, rule);
  }
  return careful;
}

std::vector<std::string> differences(const rule_set& one, const rule_set& other) {
  std::vector<std::string> names;
  for (const std::string& name : namespaces_in(one, {&other, 1}))
    if (one.of(name) != other.of(name))
      names.push_back(name);
  return names;
}

} // namespace keyward
