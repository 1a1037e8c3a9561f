// Redis's commands on keys and their deadlines.
#include "messages/text/words.hpp"
#include "node/commands/command_table.hpp"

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
  return call.on_key({edit_kind::exists}, form::type);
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
