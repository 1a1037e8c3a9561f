// Redis's commands on hashes.
#include "messages/text/redis_text.hpp"
#include "messages/values/encoding.hpp"
#include "node/commands/collection_commands.hpp"

#include <cmath>

namespace keyward {
namespace {

constexpr collection_type of_hash = collection_type::hash;

edit field_lookup(const invocation& call, bool names_only = false) {
  return {.kind = edit_kind::look_up,
          .operand = names_given(call),
          .on = of_hash,
          .names_only = names_only};
}

command_plan hset(const invocation& call) {
  if (call.arguments.size() % 2 == 0)
    call.refuse_arity();
  element_operand fields;
  for (std::size_t i = 1; i < call.arguments.size(); i += 2)
    fields.add(call.arguments[i], call.arguments[i + 1]);
  edit step{.kind = edit_kind::put, .operand = fields.take(), .on = of_hash};
  if (call.name == "hsetnx")
    step.only_if_there = false;
  return call.name == "hmset" ? call.on_key(std::move(step), write_ok)
                              : call.on_key(std::move(step));
}

command_plan hget(const invocation& call) {
  return call.on_key(field_lookup(call),
                     showing(element_part::value,
                             call.name == "hget" ? element_layout::single : element_layout::flat));
}

command_plan hexists(const invocation& call) {
  return call.on_key(field_lookup(call, true), showing_presence(true));
}

command_plan hstrlen(const invocation& call) {
  return call.on_key(
      field_lookup(call), [](std::string& out, const edit_result& found, resp::protocol /*any*/) {
        std::string notation;
        resp::integer(out,
                      shown_text(element_list{found.text.view()}.front().payload, notation).size());
      });
}

command_plan hgetall(const invocation& call) {
  return call.on_key(on_ranks(edit_kind::elements, of_hash),
                     showing(element_part::name_and_value, element_layout::map));
}

command_plan hkeys(const invocation& call) {
  edit step = on_ranks(edit_kind::elements, of_hash);
  step.names_only = true;
  return call.on_key(std::move(step), showing(element_part::name, element_layout::flat));
}

command_plan hvals(const invocation& call) {
  return call.on_key(on_ranks(edit_kind::elements, of_hash),
                     showing(element_part::value, element_layout::flat));
}

command_plan hincrby(const invocation& call) {
  return call.on_key({.kind = edit_kind::add,
                      .operand = element_operand{}.add_name(call.arguments[1]).take(),
                      .first = call.integer(2),
                      .on = of_hash});
}

command_plan hincrbyfloat(const invocation& call) {
  const auto amount = parse_redis_float(call.arguments[2]);
  if (!amount)
    refuse("value is not a valid float");
  if (std::isinf(*amount))
    refuse("value is NaN or Infinity");
  return call.on_key({.kind = edit_kind::add_float,
                      .operand = element_operand{}.add(call.arguments[1], call.arguments[2]).take(),
                      .on = of_hash});
}

constexpr auto hash_table = std::to_array<command>({
    {"hset", 3, many, hset, writes, key_places::first, level_2},
    {"hmset", 3, many, hset, writes, key_places::first, level_2},
    {"hsetnx", 3, 3, hset, writes, key_places::first, level_2},
    {"hincrby", 3, 3, hincrby, writes, key_places::first, level_2},
    {"hincrbyfloat", 3, 3, hincrbyfloat, writes, key_places::first, level_2},
    {"hdel", 2, many, for_type<plan_removal, of_hash>, writes, key_places::first, level_2},
    {"hget", 2, 2, hget, reads, key_places::first, level_2},
    {"hmget", 2, many, hget, reads, key_places::first, level_2},
    {"hexists", 2, 2, hexists, reads, key_places::first, level_2},
    {"hstrlen", 2, 2, hstrlen, reads, key_places::first, level_2},
    {"hlen", 1, 1, for_type<plan_size, of_hash>, reads, key_places::first, level_2},
    {"hgetall", 1, 1, hgetall, reads, key_places::first, level_2},
    {"hkeys", 1, 1, hkeys, reads, key_places::first, level_2},
    {"hvals", 1, 1, hvals, reads, key_places::first, level_2},
    {"hrandfield", 1, many, for_type<plan_sample, of_hash>, reads, key_places::first, level_2},
    {"hscan", 2, many, for_type<plan_element_scan, of_hash>, reads, key_places::first, level_2},
});

} // namespace

std::span<const command> hash_commands() {
  return hash_table;
}

} // namespace keyward
