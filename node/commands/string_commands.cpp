// Redis's commands on a key's value.
#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "node/commands/collection_commands.hpp"

#include <fmt/core.h>

#include <array>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using form = key_work::reply_form;

/// `option` is one of EX, PX, EXAT and PXAT.
expiry_terms positive_expiry(const invocation& call, std::string_view option,
                             std::size_t position) {
  const std::int64_t amount = call.integer(position);
  if (amount <= 0)
    call.refuse_expiry();
  return to_expiry(call, amount, option[0] == 'E' ? 1000ms : 1ms, option.size() > 2);
}

enum class options_of : std::uint8_t { set, getex, msetex };

/// The options of SET, GETEX and MSETEX. Within each of the two groups, only one may be given.
struct write_options_given {
  std::string condition{};
  std::size_t compared_at = 0;
  std::string expiry{};
  std::size_t time_at = 0;
  bool get = false;

  /// From the argument `first` on.
  write_options_given(const invocation& call, std::size_t first, options_of command) {
    const bool for_set = command == options_of::set;
    const bool stores = command != options_of::getex;
    const auto choose = [](std::string& chosen, const std::string& option) {
      if (!chosen.empty() && chosen != option)
        refuse("syntax error");
      chosen = option;
    };
    for (std::size_t i = first; i < call.arguments.size(); ++i) {
      const std::string option = to_upper(call.arguments[i]);
      const bool has_next = i + 1 < call.arguments.size();
      if (for_set && option == "GET") {
        get = true;
      } else if (stores && (option == "NX" || option == "XX")) {
        choose(condition, option);
      } else if (for_set && (option == "IFEQ" || option == "IFNE") && has_next &&
                 condition.empty()) {
        condition = option;
        compared_at = ++i;
      } else if (option == (stores ? "KEEPTTL" : "PERSIST")) {
        choose(expiry, option);
      } else if (has_next &&
                 (option == "EX" || option == "PX" || option == "EXAT" || option == "PXAT")) {
        choose(expiry, option);
        time_at = ++i;
      } else {
        refuse("syntax error");
      }
    }
  }

  [[nodiscard]] expiry_terms lasts(const invocation& call) const {
    return time_at > 0 ? positive_expiry(call, expiry, time_at)
                       : expiry_terms{.keep = expiry == "KEEPTTL"};
  }
};

command_plan set(const invocation& call) {
  const write_options_given given{call, 2, options_of::set};
  edit step = store_text(call.arguments[1]);
  step.expiry = given.lasts(call);
  if (given.condition == "IFNE")
    call.require_level(level_2, "SET IFNE");
  if (given.compared_at > 0)
    (given.condition == "IFEQ" ? step.only_if_equal : step.only_if_different) =
        blob{call.arguments[given.compared_at]};
  else if (!given.condition.empty())
    step.only_if_there = given.condition == "XX";
  step.gives_old = given.get;
  return call.on_key(std::move(step), given.get ? form::itself : form::ok);
}

command_plan setnx(const invocation& call) {
  edit step = store_text(call.arguments[1]);
  step.only_if_there = false;
  return call.on_key(std::move(step));
}

command_plan setex(const invocation& call) {
  edit step = store_text(call.arguments[2]);
  step.expiry = positive_expiry(call, call.name == "setex" ? "EX" : "PX", 1);
  return call.on_key(std::move(step), form::ok);
}

command_plan getset(const invocation& call) {
  edit step = store_text(call.arguments[1]);
  step.gives_old = true;
  return call.on_key(std::move(step));
}

command_plan mset(const invocation& call) {
  if (call.arguments.size() % 2 != 0)
    call.refuse_arity();
  key_work work{{}, form::ok, call.protocol()};
  for (std::size_t i = 0; i < call.arguments.size(); i += 2)
    work.steps.emplace_back(call.key(i), store_text(call.arguments[i + 1]));
  return {.work = std::move(work)};
}

/// Sets the keys of `pairs` together. With `only_if_there`, all must have a value, or none.
command_plan set_together(const invocation& pairs, std::optional<bool> only_if_there,
                          const expiry_terms& lasts) {
  std::vector<entry_key> keys;
  dependent_work::effect all_set{":1\r\n"};
  for (std::size_t i = 0; i < pairs.arguments.size(); i += 2) {
    all_set.edits.emplace_back(keys.size(), store_text(pairs.arguments[i + 1])).second.expiry =
        lasts;
    keys.push_back(pairs.key(i));
  }
  if (keys.size() == 1) {
    all_set.edits[0].second.only_if_there = only_if_there;
    return pairs.on_key(std::move(all_set.edits[0].second));
  }
  auto decide = [all_set = std::move(all_set),
                 only_if_there](const dependent_work::knowledge& known) {
    const auto fits = [&](const key_summary& each) {
      return only_if_there.value_or(each.exists) == each.exists;
    };
    return std::ranges::all_of(known.keys, fits) ? all_set : dependent_work::effect{":0\r\n"};
  };
  return depending_on({std::move(keys), std::move(decide)});
}

command_plan msetnx(const invocation& call) {
  if (call.arguments.size() % 2 != 0)
    call.refuse_arity();
  return set_together(call, false, {});
}

command_plan msetex(const invocation& call) {
  const auto count = static_cast<std::size_t>(at_least(call, 0, 1, "invalid numkeys value"));
  if (count > (call.arguments.size() - 1) / 2)
    refuse("wrong number of key-value pairs");
  const write_options_given given{call, 1 + 2 * count, options_of::msetex};
  return set_together({call.name, call.arguments.subspan(1, 2 * count), call.target},
                      given.condition.empty() ? std::nullopt
                                              : std::optional{given.condition == "XX"},
                      given.lasts(call));
}

command_plan get(const invocation& call) {
  return call.on_key({edit_kind::get});
}

command_plan mget(const invocation& call) {
  return call.on_each_key({edit_kind::get}, form::array);
}

command_plan getdel(const invocation& call) {
  return call.on_key({.kind = edit_kind::erase, .gives_old = true});
}

command_plan getex(const invocation& call) {
  const write_options_given given{call, 1, options_of::getex};
  edit step{.kind = given.expiry.empty() ? edit_kind::get : edit_kind::expire, .gives_old = true};
  try {
    step.expiry = given.lasts(call);
  } catch (const error& cause) {
    // Redis looks for the key before it reads the time.
    step = {edit_kind::refuse, blob{fmt::format("ERR {}", cause.what())}};
  }
  return call.on_key(std::move(step));
}

command_plan delifeq(const invocation& call) {
  return call.on_key({.kind = edit_kind::erase, .only_if_equal = blob{call.arguments[1]}});
}

command_plan delex(const invocation& call) {
  if (call.arguments.size() == 1)
    return call.on_key({edit_kind::erase});
  if (call.arguments.size() != 3)
    call.refuse_arity();
  const std::string condition = to_upper(call.arguments[1]);
  const blob compared{call.arguments[2]};
  if (condition == "IFEQ")
    return call.on_key({.kind = edit_kind::erase, .only_if_equal = compared});
  if (condition == "IFNE")
    return call.on_key({.kind = edit_kind::erase, .only_if_different = compared});
  if (condition == "IFDEQ" || condition == "IFDNE")
    refuse("digests are not supported; compare the value itself, with IFEQ or IFNE");
  // Redis looks for the key before it reads the condition.
  return call.on_key(
      {edit_kind::refuse, blob{"ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE"}, 1});
}

command_plan length(const invocation& call) {
  return call.on_key({edit_kind::length});
}

command_plan getrange(const invocation& call) {
  return call.on_key({edit_kind::range, {}, call.integer(1), call.integer(2)});
}

command_plan append(const invocation& call) {
  return call.on_key({edit_kind::append, blob{call.arguments[1]}});
}

command_plan setrange(const invocation& call) {
  if (call.integer(1) < 0)
    refuse("offset is out of range");
  return call.on_key({edit_kind::overwrite, blob{call.arguments[2]}, call.integer(1)});
}

command_plan increment(const invocation& call) {
  const std::int64_t amount = call.arguments.size() > 1 ? call.integer(1) : 1;
  const bool down = call.name.starts_with("decr");
  if (down && amount == std::numeric_limits<std::int64_t>::min())
    refuse("decrement would overflow");
  return call.on_key({edit_kind::add, {}, down ? -amount : amount});
}

command_plan incrbyfloat(const invocation& call) {
  return call.on_key({edit_kind::add_float, blob{call.arguments[1]}});
}

constexpr auto string_table = std::to_array<command>({
    {"get", 1, 1, get, reads, key_places::first},
    {"mget", 1, many, mget, reads, key_places::all},
    {"strlen", 1, 1, length, reads, key_places::first},
    {"getrange", 3, 3, getrange, reads, key_places::first},
    {"substr", 3, 3, getrange, reads, key_places::first},
    {"set", 2, many, set, writes, key_places::first},
    {"setnx", 2, 2, setnx, writes, key_places::first},
    {"setex", 3, 3, setex, writes, key_places::first},
    {"psetex", 3, 3, setex, writes, key_places::first},
    {"mset", 2, many, mset, writes, key_places::every_other},
    {"msetnx", 2, many, msetnx, writes, key_places::every_other, level_2},
    {"msetex", 3, many, msetex, writes, key_places::counted, level_2},
    {"getset", 2, 2, getset, writes, key_places::first},
    {"getdel", 1, 1, getdel, writes, key_places::first},
    {"getex", 1, many, getex, writes, key_places::first},
    {"delifeq", 2, 2, delifeq, writes, key_places::first},
    {"delex", 1, many, delex, writes, key_places::first, level_2},
    {"append", 2, 2, append, writes, key_places::first},
    {"setrange", 3, 3, setrange, writes, key_places::first},
    {"incr", 1, 1, increment, writes, key_places::first},
    {"decr", 1, 1, increment, writes, key_places::first},
    {"incrby", 2, 2, increment, writes, key_places::first},
    {"decrby", 2, 2, increment, writes, key_places::first},
    {"incrbyfloat", 2, 2, incrbyfloat, writes, key_places::first},
});

} // namespace

std::span<const command> string_commands() {
  return string_table;
}

} // namespace keyward
