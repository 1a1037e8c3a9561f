#include "node/program/cli/namespace_commands.hpp"

#include <keyward/notation.hpp>

#include "actors/shared/namespace_rules.hpp"
#include "messages/text/words.hpp"
#include "node/program/cli/namespace_settings.hpp"
#include "node/program/cli/status_command.hpp"
#include "node/remote/cluster_connection.hpp"

#include <fmt/format.h>

#include <iostream>

namespace keyward {
namespace {

/// As `KW.NAMESPACE` takes it: sizes in bytes, and times in milliseconds.
std::string plain_form(const std::string& name, const std::string& text) try {
  if (equal_ignoring_case(trim(text), "none"))
    return "none";
  namespace_options parsed;
  apply_namespace_setting(parsed, name, text);
  if (const auto bound = parsed.max_entries ? parsed.max_entries : parsed.max_bytes)
    return std::to_string(*bound);
  if (const auto span =
          parsed.expire_after_write ? parsed.expire_after_write : parsed.expire_after_access)
    return std::to_string(span->count());
  if (parsed.provisional_writes)
    return *parsed.provisional_writes ? "true" : "false";
  return std::string{trim(text)};
} catch (const error& cause) {
  throw error{cause.code(), fmt::format("{}: {}", name, cause.what())};
}

std::vector<std::string> namespace_command_for(const namespace_arguments& given) {
  const auto require = [](bool holds, const char* otherwise) {
    if (!holds)
      throw error{errc::invalid_input,
                  fmt::format("{}; see `keyward namespace --help`", otherwise)};
  };
  const bool lists = given.action == "list";
  require(lists || given.action == "set" || given.action == "reset",
          "the action is one of list, set and reset");
  require(lists != given.name.has_value(),
          lists ? "list takes no name" : "name a namespace; the default one is 0");
  require((given.action == "set") != given.settings.empty(),
          given.settings.empty() ? "give a setting to change" : "only set takes settings");
  if (!given.name)
    return {"KW.RULES"};
  std::vector<std::string> words{"KW.NAMESPACE", given.action, *given.name};
  for (const auto& [name, text] : given.settings)
    words.insert(words.end(), {name, plain_form(name, text)});
  return words;
}

std::string readable_span(std::uint64_t milliseconds) {
  for (const auto& [unit, length] : {std::pair{"h", 3'600'000U}, {"m", 60'000U}, {"s", 1000U}})
    if (milliseconds % length == 0)
      return fmt::format("{}{}", milliseconds / length, unit);
  return fmt::format("{}ms", milliseconds);
}

std::string rules_of(const value& described) {
  std::vector<std::string> parts{"eviction " + described["eviction"].text()};
  if (const value& most = described["max_entries"]; most != nullptr)
    parts.push_back("max_entries " + to_notation(most));
  if (const value& most = described["max_bytes"]; most != nullptr)
    parts.push_back("max_bytes " + readable_size(most));
  for (const std::string name : {"expire_after_write", "expire_after_access"})
    if (const value& span = described[name + "_ms"]; span != nullptr)
      parts.push_back(name + ' ' + readable_span(span.as<std::uint64_t>()));
  parts.push_back("reads " + described["reads"].text());
  if (const value& takes = described["provisional_writes"]; takes != nullptr)
    parts.push_back("provisional_writes " + to_notation(takes));
  return fmt::format("{}", fmt::join(parts, ", "));
}

} // namespace

std::string printable(const std::string& text) {
  const std::string quoted = quote(text);
  const bool is_plain = !text.empty() && text.find(' ') == std::string::npos;
  return is_plain && quoted == '"' + text + '"' ? text : quoted;
}

std::string readable_ratio(const value& ratio) {
  return ratio == nullptr ? "-" : fmt::format("{:.1f}%", 100 * ratio.as<double>());
}

std::string namespace_table(const std::vector<value>& all) {
  std::size_t width = std::string_view{"NAMESPACE"}.size();
  for (const value& each : all)
    width = std::max(width, printable(each["name"].text()).size());
  std::string out;
  const auto add = [&](auto name, auto entries, auto size, auto ratio, auto rules) {
    out +=
        fmt::format("{:{}}  {:>10}  {:>10}  {:>6}  {}\n", name, width, entries, size, ratio, rules);
  };
  add("NAMESPACE", "ENTRIES", "SIZE", "HITS", "RULES");
  for (const value& each : all)
    add(printable(each["name"].text()), each["entries"].as<std::uint64_t>(),
        readable_size(each["bytes"]), readable_ratio(each["hit_ratio"]), rules_of(each));
  return out;
}

exit_status run_namespace(const node_arguments& nodes, const namespace_arguments& given,
                          bool as_json) {
  using enum cluster_connection::effect;
  const std::vector<std::string> command = namespace_command_for(given);
  cluster_connection connection{nodes.access()};
  const auto lines = connection.call(command, given.name ? writes : reads).get();
  std::vector<value> all;
  all.reserve(lines.size());
  for (const std::string& each : lines)
    all.push_back(parse_notation(each));
  if (as_json)
    for (const value& each : all)
      std::cout << each << '\n';
  else if (given.name)
    std::cout << fmt::format("{}: {}\n", printable(all.at(0)["name"].text()), rules_of(all[0]));
  else
    std::cout << namespace_table(all);
  return exit_status::done;
}

} // namespace keyward
