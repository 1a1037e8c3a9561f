#include "node/door/commands.hpp"

#include <keyward/notation.hpp>

#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "node/resp/resp_writer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>

namespace keyward {
namespace {

using replies = std::span<const reply>;

struct invocation {
  /// The words after the command's name.
  std::span<const std::string> arguments;
  const status_source& status;
};

[[noreturn]] void refuse(const std::string& cause) {
  throw error{errc::invalid_input, cause};
}

entry_key plain_key(std::string_view text) {
  return make_entry_key({}, encode_text(text));
}

command_plan single(request asked, decltype(command_plan::render) render) {
  check_limits(asked);
  command_plan plan{.render = render};
  plan.requests.push_back(std::move(asked));
  return plan;
}

command_plan answer_with(std::string_view content) {
  command_plan plan;
  resp::bulk(plan.answer, content);
  return plan;
}

// Redis's own commands.

command_plan ping(const invocation& call) {
  return call.arguments.empty() ? command_plan{.answer = "+PONG\r\n"}
                                : answer_with(call.arguments[0]);
}

command_plan echo(const invocation& call) {
  return answer_with(call.arguments[0]);
}

command_plan quit(const invocation& /*call*/) {
  return {.answer = "+OK\r\n", .closes_connection = true};
}

/// A web page can make a browser send HTTP to this port, and its body must not run as commands.
command_plan hang_up(const invocation& /*call*/) {
  return {.closes_connection = true};
}

command_plan get(const invocation& call) {
  return single({operation::recent_read, plain_key(call.arguments[0])},
                [](replies got, std::string& out) {
                  const std::string_view held = got[0].held.view();
                  if (held.empty())
                    resp::null(out);
                  else if (const auto text = encoded_text(held))
                    resp::bulk(out, *text);
                  else
                    resp::bulk(out, to_notation(decode(held)));
                });
}

command_plan set(const invocation& call) {
  request asked{operation::write, plain_key(call.arguments[0]),
                blob{encode_text(call.arguments[1])}};
  for (const std::string& word : call.arguments.subspan(2)) {
    const std::string option = to_upper(word);
    if (asked.guard || (option != "NX" && option != "XX"))
      refuse("syntax error");
    asked.guard = encode_guard(option == "NX" ? pattern{} : M::not_(undefined));
  }
  return single(std::move(asked), [](replies got, std::string& out) {
    if (got[0].outcome != outcome::mismatch)
      resp::ok(out);
    else
      resp::null(out);
  });
}

command_plan del(const invocation& call) {
  command_plan plan{.render = [](replies got, std::string& out) {
    resp::integer(out, static_cast<std::size_t>(std::ranges::count(got, true, &reply::replaced)));
  }};
  for (const std::string& key : call.arguments)
    plan.requests.push_back({operation::write, plain_key(key)});
  return plan;
}

// keyward's commands.

template <class Result = value>
Result parse_argument(std::string_view role, std::string_view text) try {
  return Result(parse_notation(text));
} catch (const error& cause) {
  throw error{cause.code(), fmt::format("in the {}: {}", role, cause.what())};
}

/// The words after a `KW.` command's fixed arguments.
class options {
public:
  using names = std::initializer_list<std::string_view>;

  options(std::span<const std::string> words, names flags, names with_value) {
    for (std::size_t i = 0; i < words.size(); ++i) {
      const std::string name = to_upper(words[i]);
      const bool takes_value = std::ranges::count(with_value, name) > 0;
      if (!takes_value && std::ranges::count(flags, name) == 0)
        refuse(fmt::format("syntax error: unknown option {}", quote(words[i])));
      if (takes_value && ++i == words.size())
        refuse(fmt::format("syntax error: {} needs a value", name));
      if (!given_.emplace(name, words[i]).second)
        refuse(fmt::format("syntax error: {} is given twice", name));
    }
  }

  [[nodiscard]] std::optional<std::string_view> operator[](std::string_view name) const {
    const auto found = given_.find(name);
    return found == given_.end() ? std::nullopt : std::optional{found->second};
  }

  [[nodiscard]] entry_key key(std::string_view text) const {
    return make_entry_key((*this)["NS"].value_or(""), (*this)["EXPR"]
                                                          ? encode(parse_argument("key", text))
                                                          : encode_text(text));
  }

private:
  std::map<std::string, std::string_view, std::less<>> given_;
};

command_plan kw_get(const invocation& call) {
  const options given{call.arguments.subspan(1), {"LATEST", "EXPR"}, {"NS"}};
  const operation what = given["LATEST"] ? operation::latest_read : operation::recent_read;
  return single({what, given.key(call.arguments[0])}, [](replies got, std::string& out) {
    resp::array(out, {to_notation(decode(got[0].held.view())), to_string(got[0].version)});
  });
}

command_plan kw_set(const invocation& call) {
  const options given{call.arguments.subspan(2), {"EXPR"}, {"IF", "VERSION", "ID", "NS", "SINCE"}};
  request asked{operation::write, given.key(call.arguments[0]),
                blob{encode(parse_argument("value", call.arguments[1]))}};
  if (const auto guard = given["IF"])
    asked.guard = encode_guard(parse_argument<pattern>("pattern", *guard));
  if (const auto basis = given["VERSION"])
    asked.basis = parse_version(*basis);
  asked.id = given["ID"].value_or("");
  if (given["ID"] && asked.id.empty())
    refuse("a request id cannot be empty");
  if (const auto since = given["SINCE"]) {
    const auto microseconds = parse_integer<std::int64_t>(*since);
    if (!microseconds)
      refuse("SINCE takes microseconds since 1970, not " + quote(*since));
    asked.contending_since = wall_time{wall_time::duration{*microseconds}};
  }
  return single(std::move(asked), [](replies got, std::string& out) {
    resp::array(out, {to_string(got[0].outcome), to_notation(decode(got[0].held.view())),
                      to_string(got[0].version)});
  });
}

command_plan kw_status(const invocation& call) {
  // The status is the same in every namespace.
  static_cast<void>(options{call.arguments, {}, {"NS"}});
  return answer_with(to_notation(call.status()));
}

command_plan kw_remove(const invocation& call) {
  return single(make_amendment(dismiss{parse_member_id(call.arguments[0])}),
                [](replies /*got*/, std::string& out) { resp::array(out, {"leaving"}); });
}

struct command {
  std::string_view name;
  std::size_t min_arguments;
  std::size_t max_arguments;
  command_plan (*plan)(const invocation&);
};

constexpr std::size_t many = std::numeric_limits<std::size_t>::max();

constexpr auto commands = std::to_array<command>({
    {"get", 1, 1, get},
    {"set", 2, many, set},
    {"del", 1, many, del},
    {"kw.get", 1, many, kw_get},
    {"kw.set", 2, many, kw_set},
    {"kw.status", 0, 2, kw_status},
    {"kw.remove", 1, 1, kw_remove},
    {"ping", 0, 1, ping},
    {"echo", 1, 1, echo},
    {"quit", 0, many, quit},
    {"post", 0, many, hang_up},
    {"host:", 0, many, hang_up},
});

[[noreturn]] void refuse_unknown(std::span<const std::string> words) {
  constexpr std::size_t shown_bytes = 128;
  std::string arguments;
  for (const std::string& word : words.subspan(1))
    if (arguments.size() < shown_bytes)
      arguments += fmt::format("'{}' ", word.substr(0, shown_bytes - arguments.size()));
  refuse(fmt::format("unknown command '{}', with args beginning with: {}",
                     words[0].substr(0, shown_bytes), arguments));
}

} // namespace

command_plan plan_command(std::span<const std::string> words, const status_source& status) {
  const auto* found = std::ranges::find_if(
      commands, [&](const command& each) { return equal_ignoring_case(each.name, words[0]); });
  if (found == commands.end())
    refuse_unknown(words);
  const auto arguments = words.subspan(1);
  if (arguments.size() < found->min_arguments || arguments.size() > found->max_arguments)
    refuse(fmt::format("wrong number of arguments for '{}' command", found->name));
  return found->plan({arguments, status});
}

} // namespace keyward
