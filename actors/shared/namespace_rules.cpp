#include "actors/shared/namespace_rules.hpp"

#include <keyward/limits.hpp>

#include "messages/text/words.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr auto read_mode_names = std::to_array<std::string_view>({"fresh", "recent", "latest"});

/// A table is freed only when both have passed since it was replaced. A process that was paused has
/// let the time pass, and a burst of changes the count.
constexpr std::size_t tables_kept = 64;
constexpr std::chrono::minutes table_lifetime{5};

/// An entry's stamp may be a little off from the time that its deadline was counted from.
constexpr std::chrono::seconds deadline_tolerance{1};

std::string checked_policy(std::string_view name) {
  return find_node_policy(name) ? to_lower(name) : "off";
}

void set_policy(namespace_rule& rule, const std::string& name) try {
  rule.policy = find_node_policy(rule.policy_name = name);
} catch (const error&) {
  rule.policy = find_node_policy(rule.policy_name = default_policy);
}

} // namespace

std::string_view name_of(read_mode mode) {
  return read_mode_names.at(static_cast<std::size_t>(mode));
}

read_mode parse_read_mode(std::string_view text) {
  for (std::size_t i = 0; i < read_mode_names.size(); ++i)
    if (equal_ignoring_case(trim(text), read_mode_names[i]))
      return static_cast<read_mode>(i);
  throw error{errc::invalid_input, quote(text) + " is not one of fresh, recent and latest"};
}

stored_rule to_stored(const namespace_options& given) {
  if (given.max_entries == 0 || given.max_bytes == 0)
    throw error{errc::invalid_input, "a bound of 0 leaves no room; for no bound, leave it out"};
  stored_rule made{given.max_entries, given.max_bytes};
  if (!given.eviction.empty())
    made.eviction = checked_policy(given.eviction);
  if (given.expire_after_write)
    made.expire_after_write = checked_span("expire_after_write", *given.expire_after_write);
  if (given.expire_after_access)
    made.expire_after_access = checked_span("expire_after_access", *given.expire_after_access);
  if (given.reads != read_mode::fresh)
    made.reads = name_of(given.reads);
  made.provisional_writes = given.provisional_writes;
  return made;
}

rule_set rules_in(const storage_options& options) {
  rule_set all{checked_policy(options.eviction)};
  if (options.namespaces.contains("") && options.namespaces.contains("0"))
    throw error{errc::invalid_input,
                R"(the default namespace has settings both as "" and as "0"; keep one)"};
  for (const auto& [name, given] : options.namespaces) {
    try {
      check_size("name", name.size(), max_namespace_bytes);
      all.set(std::string{stored_name(name)}, to_stored(given));
    } catch (const error& cause) {
      throw error{errc::invalid_input, fmt::format("namespace {}: {}", quote(name), cause.what())};
    }
  }
  return all;
}

policy_factory find_node_policy(std::string_view name) {
  if (equal_ignoring_case(name, "off") || equal_ignoring_case(name, "unbounded"))
    return {};
  try {
    return find_policy(name);
  } catch (const error& cause) {
    throw error{cause.code(), fmt::format("{} (\"off\" evicts nothing)", cause.what())};
  }
}

std::optional<lifespan> namespace_rule::lifespan_for(const expiry_terms& asked, wall_time now,
                                                     const std::optional<lifespan>& before) const {
  lifespan made{.expires = {}, .idle = after_access.value_or(wall_time::duration{})};
  const bool kept = asked.keep && before && before->own;
  const auto wanted = kept ? before->limit : asked.deadline_from(now);
  made.own = wanted.has_value();
  if (wanted)
    made.limit = *wanted;
  else if (after_write)
    made.limit = now + *after_write;
  else if (!after_access)
    return std::nullopt;
  made.note_read(now);
  return made;
}

std::optional<lifespan> namespace_rule::brought_up_to_date(const std::optional<lifespan>& has,
                                                           wall_time written, wall_time now) const {
  std::optional<lifespan> wanted = lifespan_for({.keep = true}, written, has);
  if (!wanted)
    return wanted;
  if (has && wanted->idle == has->idle &&
      std::max(wanted->limit, has->limit) - std::min(wanted->limit, has->limit) <=
          deadline_tolerance)
    return has;
  // Its last read is not known.
  wanted->note_read(now);
  return wanted;
}

rule_table::rule_table(cluster_rules stored) : stored_{std::move(stored)}, rules_(1) {
  const rule_set& given = stored_.in_force;
  set_policy(rules_[0], given.eviction);
  for (const auto& [name, rule] : given.namespaces)
    named_.emplace(name, 0);
  for (const auto& [name, changed] : stored_.retimed)
    named_.emplace(name, 0);
  for (auto& [name, index] : named_) {
    const stored_rule rule = given.of(name);
    index = rules_.size();
    namespace_rule& added = rules_.emplace_back(namespace_rule{
        index, name, rule.max_entries.value_or(unlimited), rule.max_bytes.value_or(unlimited)});
    set_policy(added, rule.eviction.value_or(given.eviction));
    added.after_write = rule.expire_after_write;
    added.after_access = rule.expire_after_access;
    added.reads = parse_read_mode(rule.reads.value_or("fresh"));
    added.provisional_writes = rule.provisional_writes;
    if (const auto changed = stored_.retimed.find(name); changed != stored_.retimed.end())
      added.retimed = changed->second;
  }
}

const namespace_rule& rule_table::of(std::string_view stored_name) const {
  const auto found = named_.find(stored_name);
  return rules_[found == named_.end() ? 0 : found->second];
}

namespace_rules::namespace_rules(const storage_options& options) : max_bytes_{options.max_bytes} {
  current_ = &tables_.emplace_back(cluster_rules{rules_in(options)}, wall_time::duration{}).first;
  if (max_bytes_ == 0)
    throw error{errc::invalid_input, "a max_bytes of 0 leaves no room; raise it"};
}

void namespace_rules::replace(const cluster_rules& later, wall_time::duration uptime) {
  if (later.in_force == current().stored().in_force && later.retimed == current().stored().retimed)
    return;
  current_ = &tables_.emplace_back(later, uptime).first;
  while (tables_.size() > tables_kept && uptime - tables_[1].second > table_lifetime)
    tables_.pop_front();
}

} // namespace keyward
