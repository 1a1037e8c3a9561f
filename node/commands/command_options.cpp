#include "node/commands/command_options.hpp"

#include "messages/text/words.hpp"
#include "messages/values/arguments.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"
#include "node/commands/command_rights.hpp"

#include <fmt/core.h>

namespace keyward {

command_options::command_options(const invocation& call, std::size_t first, names flags,
                                 names with_value)
    : call_{call} {
  const auto words = call.arguments.subspan(first);
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string name = to_upper(words[i]);
    const bool takes_value = name == "NS" || std::ranges::count(with_value, name) > 0;
    if (!takes_value && std::ranges::count(flags, name) == 0)
      refuse(fmt::format("syntax error: unknown option {}", quote(words[i])));
    if (takes_value && ++i == words.size())
      refuse(fmt::format("syntax error: {} needs a value", name));
    if (!given_.emplace(name, words[i]).second)
      refuse(fmt::format("syntax error: {} is given twice", name));
  }
}

std::optional<std::string_view> command_options::operator[](std::string_view name) const {
  const auto found = given_.find(name);
  return found == given_.end() ? std::nullopt : std::optional{found->second};
}

std::string command_options::namespace_name() const {
  const std::string_view name = (*this)["NS"].value_or(call_.target.client.namespace_name);
  check_named_namespace(call_, name);
  return std::string{name};
}

entry_key command_options::key(std::string_view text) const {
  return make_entry_key(namespace_name(), (*this)["EXPR"] ? encode(parse_argument("the key", text))
                                                          : encode_text(text));
}

expiry command_options::expiry() const {
  keyward::expiry asked{.keep_ttl = (*this)["KEEPTTL"].has_value()};
  if (const auto text = (*this)["PX"])
    asked.ttl = parse_milliseconds("PX", *text);
  return asked;
}

selection command_options::selection() const {
  keyward::selection asked{std::string{(*this)["PREFIX"].value_or("")}};
  if (const auto text = (*this)["KEYS"])
    asked.keys = parse_argument<pattern>("KEYS", *text);
  if (const auto text = (*this)["VALUES"])
    asked.values = parse_argument<pattern>("VALUES", *text);
  if (const auto text = (*this)["WHERE"])
    asked.where = parse_argument("WHERE", *text, parse_query);
  check_selection(asked);
  return asked;
}

std::chrono::milliseconds parse_milliseconds(std::string_view name, std::string_view text) {
  const auto number = parse_integer<std::int64_t>(text);
  if (!number)
    refuse(fmt::format("{} takes a whole number of milliseconds, not {}", name, quote(text)));
  return std::chrono::milliseconds{*number};
}

} // namespace keyward
