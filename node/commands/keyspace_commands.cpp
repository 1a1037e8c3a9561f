// Redis's commands on keys and their deadlines.
#include "messages/text/words.hpp"
#include "node/commands/command_table.hpp"
#include "node/commands/introspection.hpp"

#include <array>
#include <set>

namespace keyward {
namespace {

using namespace std::chrono_literals;
using form = key_work::reply_form;

command_plan del(const invocation& call) {
  return call.on_each_key({edit_kind::erase}, form::sum);
}

command_plan exists(const invocation& call) {
  return call.on_each_key({edit_kind::exists}, form::sum);
}

command_plan type(const invocation& call) {
  return call.on_key({edit_kind::exists}, [](std::string& out, const edit_result& found,
                                             resp::protocol /*either*/) {
    resp::simple(out, found.number == 0 ? "none" : name_of(type_of(found.text.view())));
  });
}

command_plan memory(const invocation& call) {
  if (call.has_word(0, "help"))
    return plan_help(call, {{"USAGE <key> [SAMPLES <count>]",
                             "Shows how many bytes the key counts against max_bytes."}});
  if (!call.has_word(0, "usage"))
    refuse_subcommand(call);
  if (call.arguments.size() < 2)
    call.refuse_arity("usage");
  for (std::size_t i = 2; i < call.arguments.size(); i += 2)
    if (i + 1 == call.arguments.size() || !call.has_word(i, "samples") || call.integer(i + 1) < 0)
      refuse("syntax error");
  const entry_key key = call.key(1);
  return call.from(1).on_key({edit_kind::describe}, [own = stored_size(key.stored, key.whole, {})](
                                                        std::string& out, const edit_result& found,
                                                        resp::protocol protocol) {
    const auto summary = from_bytes<key_summary>(found.text.view());
    if (summary.exists)
      resp::integer(out, own + summary.bytes);
    else
      resp::null(out, protocol);
  });
}

std::chrono::milliseconds unit_of(const invocation& call) {
  return call.name.starts_with('p') ? 1ms : 1000ms;
}

command_plan expire(const invocation& call) {
  std::set<std::string> given;
  for (const std::string_view word : call.arguments.subspan(2))
    if (const std::string& option = *given.insert(to_upper(word)).first;
        option != "NX" && option != "XX" && option != "GT" && option != "LT")
      refuse("Unsupported option " + std::string{word.substr(0, 1024)});
  if (given.contains("NX") && given.size() > 1)
    refuse("NX and XX, GT or LT options at the same time are not compatible");
  if (given.contains("GT") && given.contains("LT"))
    refuse("GT and LT options at the same time are not compatible");

  edit step{.kind = edit_kind::expire,
            .expiry = to_expiry(call, call.integer(1), unit_of(call), call.name.ends_with("at"))};
  if (given.contains("NX") || given.contains("XX"))
    step.only_if_there = given.contains("XX");
  if (given.contains("GT") || given.contains("LT"))
    step.only_if_later = given.contains("GT");
  return call.on_key(std::move(step));
}

command_plan persist(const invocation& call) {
  return call.on_key({edit_kind::expire});
}

command_plan ttl(const invocation& call) {
  return call.on_key(
      {edit_kind::deadline, {}, unit_of(call).count(), call.name.ends_with("time") ? 1 : 0});
}

constexpr auto keyspace_table = std::to_array<command>({
    {"del", 1, many, del, writes, key_places::all},
    {"unlink", 1, many, del, writes, key_places::all},
    {"exists", 1, many, exists, reads, key_places::all},
    {"touch", 1, many, exists, reads, key_places::all},
    {"type", 1, 1, type, reads, key_places::first},
    {"memory", 1, many, memory, reads, key_places::none, level_2},
    {"expire", 2, many, expire, writes, key_places::first},
    {"pexpire", 2, many, expire, writes, key_places::first},
    {"expireat", 2, many, expire, writes, key_places::first},
    {"pexpireat", 2, many, expire, writes, key_places::first},
    {"persist", 1, 1, persist, writes, key_places::first},
    {"ttl", 1, 1, ttl, reads, key_places::first},
    {"pttl", 1, 1, ttl, reads, key_places::first},
    {"expiretime", 1, 1, ttl, reads, key_places::first},
    {"pexpiretime", 1, 1, ttl, reads, key_places::first},
});

} // namespace

std::span<const command> keyspace_commands() {
  return keyspace_table;
}

} // namespace keyward
