#include "actors/shared/namespace_rules.hpp"

#include <keyward/limits.hpp>

#include "messages/text/words.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

namespace_rule make_rule(const std::string& name, const namespace_options& given,
                         const std::string& node_policy) try {
  check_size("name", name.size(), max_namespace_bytes);
  if (given.max_entries == 0 || given.max_bytes == 0)
    throw error{errc::invalid_input, "a bound of 0 leaves no room; for no bound, leave it out"};
  namespace_rule made{0, std::string{stored_name(name)}, given.max_entries.value_or(unlimited),
                      given.max_bytes.value_or(unlimited),
                      find_node_policy(given.eviction.empty() ? node_policy : given.eviction)};
  if (given.expire_after_write)
    made.after_write = checked_span("expire_after_write", *given.expire_after_write);
  if (given.expire_after_access)
    made.after_access = checked_span("expire_after_access", *given.expire_after_access);
  made.reads = given.reads;
  return made;
} catch (const error& cause) {
  throw error{errc::invalid_input, fmt::format("namespace {}: {}", quote(name), cause.what())};
}

} // namespace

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

namespace_rules::namespace_rules(const storage_options& options)
    : max_bytes_{options.max_bytes}, rules_{{.policy = find_node_policy(options.eviction)}} {
  if (max_bytes_ == 0)
    throw error{errc::invalid_input, "a max_bytes of 0 leaves no room; raise it"};
  for (const auto& [name, given] : options.namespaces) {
    namespace_rule& added = rules_.emplace_back(make_rule(name, given, options.eviction));
    added.index = rules_.size() - 1;
    if (!named_.emplace(*added.name, added.index).second)
      throw error{errc::invalid_input,
                  R"(the default namespace has settings both as "" and as "0"; keep one)"};
  }
}

const namespace_rule& namespace_rules::of(std::string_view stored_name) const {
  const auto found = named_.find(stored_name);
  return rules_[found == named_.end() ? 0 : found->second];
}

} // namespace keyward
