#include "node/status/namespace_figures.hpp"

#include <keyward/notation.hpp>

#include "messages/stored/entry_key.hpp"
#include "messages/text/utf8.hpp"

#include <cmath>

namespace keyward {
namespace {

double part_of(std::uint64_t part, std::uint64_t whole) {
  return static_cast<double>(part) / static_cast<double>(std::max<std::uint64_t>(whole, 1));
}

} // namespace

std::map<std::string, namespace_use> sum_namespaces(const std::vector<member_activity>& members) {
  std::map<std::string, namespace_use> sums;
  for (const member_activity& member : members) {
    for (const namespace_use& each : member.namespaces) {
      namespace_use& sum = sums[each.name];
      sum = {each.name, sum.entries + each.entries, sum.bytes + each.bytes, sum.hits + each.hits,
             sum.misses + each.misses};
    }
  }
  return sums;
}

record describe_namespace(const namespace_rules& rules, const std::string& name) {
  const auto bound = [](std::uint64_t most) {
    return most == unlimited ? value(nullptr) : value(most);
  };
  const auto span = [](const std::optional<wall_time::duration>& lasts) {
    return lasts ? value(*lasts / std::chrono::milliseconds{1}) : value(nullptr);
  };
  const namespace_rule& rule = rules.of(stored_name(name));
  return {{"name", as_json_text(name)},
          {"max_entries", bound(rule.max_entries)},
          {"max_bytes", bound(rule.max_bytes)},
          {"eviction", rule.policy_name},
          {"expire_after_write_ms", span(rule.after_write)},
          {"expire_after_access_ms", span(rule.after_access)},
          {"reads", name_of(rule.reads)},
          {"provisional_writes",
           rule.provisional_writes ? value(*rule.provisional_writes) : value(nullptr)}};
}

record describe_namespace(const namespace_rules& rules, const std::string& name,
                          std::uint64_t entries, const namespace_use& copies) {
  record described = describe_namespace(rules, name);
  const double bytes = part_of(entries, copies.entries) * static_cast<double>(copies.bytes);
  described.merge(record{{"entries", entries},
                         {"bytes", std::llround(bytes)},
                         {"hits", copies.hits},
                         {"misses", copies.misses},
                         {"hit_ratio", hit_ratio_of(copies.hits, copies.misses)}});
  return described;
}

value hit_ratio_of(std::uint64_t hits, std::uint64_t misses) {
  return hits + misses == 0 ? value(nullptr) : value(part_of(hits, hits + misses));
}

std::string as_json_text(const std::string& text) {
  return is_utf8(text) ? text : to_notation(text);
}

} // namespace keyward
