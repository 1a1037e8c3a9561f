#include "storage/collections/whole_values.hpp"

#include <keyward/limits.hpp>

#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/selecting.hpp"
#include "storage/collections/collection.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

/// What the first step of a query's path leads to.
value element_named(collection& in, std::string_view step) {
  if (in.type() == collection_type::list) {
    value found;
    if (const auto rank = parse_integer<std::uint64_t>(step))
      in.visit(*rank, [&](const element& each) {
        found = decode(each.payload);
        return false;
      });
    return found;
  }
  const auto payload = in.find(step);
  if (!payload)
    return {};
  if (in.type() == collection_type::hash)
    return decode(*payload);
  return in.type() == collection_type::set ? value(true) : value(score_of(*payload));
}

} // namespace

node_reader nodes_in(const store& disk, partition_id partition, version as_of) {
  return [&disk, partition, as_of](std::string_view key) {
    blob found;
    disk.inspect(partition, key, [&found, &as_of](const entry_view& held) {
      if (held.version <= as_of)
        found = blob{held.content};
    });
    return found;
  };
}

blob whole_if_within(std::size_t limit, const blob& content, const node_reader& nodes) {
  if (!is_header(content.view()))
    return content;
  const collection opened{type_of(content.view()), content, &nodes};
  // As a tagged value, an element of these two types may take a few bytes more than it does packed.
  const std::uint64_t extra = opened.type() == collection_type::sorted_set ? 3
                              : opened.type() == collection_type::hash     ? 1
                                                                           : 0;
  return opened.element_bytes() + extra * opened.size() + tagging_bytes <= limit ? opened.packed()
                                                                                 : content;
}

blob whole_value(const blob& content, const node_reader& nodes) {
  blob whole = whole_if_within(max_value_bytes, content, nodes);
  if (is_header(whole.view()))
    throw too_large_to_read_whole(whole.view());
  return whole;
}

error too_large_to_read_whole(std::string_view header) {
  return error{errc::too_big,
               fmt::format("the {} has {} bytes, and only one of up to 16 MiB can be taken as a "
                           "whole value; nothing changed. Use Redis's commands on its elements",
                           name_of(type_of(header)),
                           collection_header::decode(header).element_bytes)};
}

bool selects_content(const selection& by, const blob& content, const node_reader& nodes,
                     work_budget& budget) {
  const collection_type type = type_of(content.view());
  if (type == collection_type::none)
    return selects_encoded_value(by, content.view(), budget);
  if (by.values &&
      !selects_encoded_value({.values = by.values}, whole_value(content, nodes).view(), budget))
    return false;
  if (by.where.empty())
    return true;
  collection opened{type, content, &nodes};
  record named;
  for (const auto& [path, shape] : by.where) {
    const std::string step = path.substr(0, path.find('.'));
    named.try_emplace(step, element_named(opened, step));
  }
  return selects_value({.where = by.where}, named, budget);
}

blob spread_if_large(const blob& content, version written, std::vector<node_write>& out) {
  if (!content.view().starts_with(packed_marker))
    return content;
  return collection{type_of(content.view()), content, nullptr}.save(written, out);
}

void drop_nodes(const collection_header& of, std::vector<node_write>& out) {
  // A few are erased at once, which saves a change.
  constexpr std::uint64_t few = 32;
  dropped_nodes nodes = of.all_nodes();
  if (nodes.left() > few)
    return out.push_back({dropped_key(of.generation), to_bytes(nodes)});
  while (nodes.left() > 0)
    out.push_back({nodes.take_key()});
}

} // namespace keyward
