#include "messages/values/selecting.hpp"

#include <keyward/limits.hpp>

#include "messages/codec/codec.hpp"
#include "messages/text/words.hpp"
#include "messages/values/encoded_size.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/matching.hpp"

#include <algorithm>

namespace keyward {
namespace {

const value& follow_path(const value& from, std::string_view path) {
  static const value nowhere;
  const value* reached = &from;
  for (std::size_t start = 0; start <= path.size();) {
    const std::string_view step = path.substr(start, path.find('.', start) - start);
    start += step.size() + 1;
    const auto position = parse_integer<std::size_t>(step);
    if (reached->kind() == kind::record)
      reached = &(*reached)[step];
    else if (reached->kind() == kind::array && position)
      reached = &(*reached)[*position];
    else
      return nowhere;
  }
  return *reached;
}

void check_query(const record& query) {
  for (const auto& [path, shape] : query) {
    if (path.empty() || path.starts_with('.') || path.ends_with('.') ||
        path.find("..") != std::string::npos)
      throw error{errc::invalid_input, "the query's path " + quote(path) +
                                           " has an empty step; write it as in \"data.number\""};
    if (!shape.is_pattern())
      throw error{errc::invalid_input,
                  "the query's path " + quote(path) +
                      " has a tagged value, which is no pattern; use M.tagged"};
  }
}

std::optional<std::string> encode_if_set(const std::optional<pattern>& shape) {
  return shape ? std::optional{encode(*shape)} : std::nullopt;
}

} // namespace

record parse_query(const value& query) {
  if (query.kind() != kind::record)
    throw error{errc::invalid_input,
                R"(a query is a record of paths and patterns, as in {"data.number": 13})"};
  check_query(query.fields());
  return query.fields();
}

void check_selection(const selection& checked) {
  // It is sent to every partition, and with every key that it removes.
  constexpr std::size_t max_selection_bytes = 4 * max_key_bytes;
  check_query(checked.where);
  if (encode_selection(checked).size() > max_selection_bytes)
    throw error{errc::too_big, "a prefix, its patterns and its query may have 256 KiB together"};
}

bool selects_key(const selection& by, const value& key, work_budget& budget) {
  const bool is_text = key.kind() == kind::string || key.kind() == kind::bytes;
  if (!by.prefix.empty() && !(is_text && key.text().starts_with(by.prefix)))
    return false;
  if (!by.keys)
    return true;
  budget.admit(encoded_size(key), encoded_size(*by.keys));
  return matches_within(budget, key, *by.keys);
}

bool selects_value(const selection& by, const value& held, work_budget& budget) {
  if (held.is_undefined())
    return false;
  std::size_t tests_size = by.values ? encoded_size(*by.values) : 0;
  for (const auto& [path, shape] : by.where)
    tests_size += path.size() + encoded_size(shape);
  budget.admit(encoded_size(held), tests_size);
  budget.spend(by.where.size());
  return (!by.values || matches_within(budget, held, *by.values)) &&
         std::ranges::all_of(by.where, [&](const auto& test) {
           budget.spend(test.first.size());
           return matches_within(budget, follow_path(held, test.first), pattern(test.second));
         });
}

bool selects_encoded_key(const selection& by, std::string_view key, work_budget& budget) {
  if (by.keys)
    return selects_key(by, decode(key), budget);
  return by.prefix.empty() || encoded_text(key).value_or("").starts_with(by.prefix);
}

bool selects_encoded_value(const selection& by, std::string_view held, work_budget& budget) {
  return by.values || !by.where.empty() ? selects_value(by, decode(held), budget) : !held.empty();
}

bool selects_encoded_value(const selection& by, std::string_view held) {
  work_budget budget;
  return selects_encoded_value(by, held, budget);
}

std::string encode_selection(const selection& encoded) {
  writer out;
  out(encoded.prefix, encode_if_set(encoded.keys), encode_if_set(encoded.values),
      encode(encoded.where));
  return out.take();
}

selection decode_selection(std::string_view encoding) {
  reader in{encoding};
  selection decoded{in.read<std::string>()};
  for (std::optional<pattern>* shape : {&decoded.keys, &decoded.values})
    if (const auto given = in.read<std::optional<std::string>>())
      shape->emplace(decode(*given));
  decoded.where = decode(in.text()).fields();
  return decoded;
}

} // namespace keyward
