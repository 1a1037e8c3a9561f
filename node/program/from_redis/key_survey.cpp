#include "node/program/from_redis/key_survey.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

/// For a Redis that refuses `MEMORY USAGE`.
constexpr std::uint64_t assumed_element_bytes = 1024;

std::string_view length_command(collection_type of) {
  switch (of) {
    case collection_type::hash: return "HLEN";
    case collection_type::set: return "SCARD";
    case collection_type::sorted_set: return "ZCARD";
    case collection_type::list: return "LLEN";
    case collection_type::none: break;
  }
  return "STRLEN";
}

void take_type(const redis_reply& reply, key_shape& into) {
  using enum collection_type;
  into.trouble = trouble_in(reply);
  if (into.trouble)
    return;
  for (const collection_type each : {none, hash, set, sorted_set, list}) {
    if (reply.text() == name_of(each)) {
      into.type = each;
      return;
    }
  }
  into.trouble = reply.text() == "none"
                     ? key_trouble{obstacle::gone}
                     : key_trouble{obstacle::other_type, "its type is " + quote(reply.text())};
}

std::uint64_t size_in(const redis_reply& reply) {
  return static_cast<std::uint64_t>(std::max<std::int64_t>(reply.number(), 0));
}

void take_size(redis_source& from, key_shape& into) {
  const bool is_string = into.type == collection_type::none;
  const redis_reply length = from.receive();
  const redis_reply memory = is_string ? length : from.receive();
  into.trouble = trouble_in(length);
  if (into.trouble)
    return;
  into.elements = is_string ? 1 : size_in(length);
  into.estimated_bytes = memory.is == redis_reply::form::items
                             ? size_in(memory)
                             : into.elements * assumed_element_bytes;
  if (is_string && into.estimated_bytes > max_value_bytes)
    into.trouble = string_too_large();
}

} // namespace

key_trouble string_too_large() {
  return {obstacle::too_large, fmt::format("its value is over {} MiB", max_value_bytes >> 20U)};
}

std::vector<key_shape> survey_keys(redis_source& from, std::span<const std::string> keys) {
  std::vector<key_shape> shapes;
  shapes.reserve(keys.size());
  for (const std::string& key : keys) {
    shapes.push_back({key});
    from.ask({"TYPE", key});
  }
  for (key_shape& each : shapes)
    take_type(from.receive(), each);

  for (const key_shape& each : shapes) {
    if (each.trouble)
      continue;
    from.ask({length_command(each.type), each.key});
    if (each.type != collection_type::none)
      from.ask({"MEMORY", "USAGE", each.key});
  }
  for (key_shape& each : shapes)
    if (!each.trouble)
      take_size(from, each);
  return shapes;
}

} // namespace keyward
