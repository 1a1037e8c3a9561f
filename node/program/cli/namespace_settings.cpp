#include "node/program/cli/namespace_settings.hpp"

#include <keyward/notation.hpp>

#include "actors/shared/namespace_rules.hpp"
#include "messages/text/words.hpp"
#include "node/program/common/quantities.hpp"

#include <fmt/format.h>

namespace keyward {

void apply_namespace_setting(namespace_options& to, std::string_view name, std::string_view text) {
  static const std::vector<std::string_view> names{rule_setting_names.begin(),
                                                   rule_setting_names.end()};
  if (name == "max_entries") {
    to.max_entries = parse_integer<std::uint64_t>(trim(text));
    if (to.max_entries.value_or(0) == 0)
      throw error{errc::invalid_input, quote(text) + " is not a whole number from 1 up"};
  } else if (name == "max_bytes") {
    to.max_bytes = parse_size(text);
  } else if (name == "eviction") {
    static_cast<void>(find_node_policy(to.eviction = trim(text)));
  } else if (name == "expire_after_write") {
    to.expire_after_write = parse_duration(text);
  } else if (name == "expire_after_access") {
    to.expire_after_access = parse_duration(text);
  } else if (name == "reads") {
    to.reads = parse_read_mode(text);
  } else if (name == "provisional_writes") {
    to.provisional_writes = parse_truth(text);
  } else {
    const std::string hint = did_you_mean(name, names);
    throw error{
        errc::invalid_input,
        fmt::format("a namespace has no such setting{}",
                    hint.empty() ? fmt::format("; it has {}", fmt::join(names, ", ")) : hint)};
  }
}

void apply_namespace_notation(namespace_settings& to, std::string_view text) {
  if (trim(text).empty())
    return;
  const value all = parse_notation(text);
  const auto require_record = [](const value& given) {
    if (given.kind() != kind::record)
      throw error{errc::invalid_input, "expected each namespace with its settings, as in "
                                       "{sessions: {max_entries: 1000, eviction: 'lru'}}"};
  };
  require_record(all);
  for (const auto& [space, settings] : all.fields()) {
    require_record(settings);
    for (const auto& [name, given] : settings.fields()) {
      try {
        apply_namespace_setting(to[space], name,
                                given.kind() == kind::string ? given.text() : to_notation(given));
      } catch (const error& cause) {
        throw error{cause.code(),
                    fmt::format("{}: {}: {}", quote(space), quote(name), cause.what())};
      }
    }
  }
}

} // namespace keyward
