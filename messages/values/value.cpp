#include <keyward/limits.hpp>
#include <keyward/notation.hpp>
#include <keyward/value.hpp>

#include "messages/text/utf8.hpp"
#include "messages/text/words.hpp"
#include "messages/values/encoded_size.hpp"
#include "messages/values/value_access.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace keyward {
namespace {

using access = value_access;

const value& absent() {
  static const value it;
  return it;
}

const value& key_of(const value& element) {
  return element;
}
const value& key_of(const std::pair<value, value>& entry) {
  return entry.first;
}

template <class Visit>
void for_each_part(const value& element, Visit visit) {
  visit(element);
}
template <class Key, class Visit>
void for_each_part(const std::pair<Key, value>& entry, Visit visit) {
  if constexpr (std::same_as<Key, value>)
    visit(entry.first);
  visit(entry.second);
}

std::size_t part_size(const value& element) {
  return encoded_size(element);
}
std::size_t part_size(const record::value_type& field) {
  return encoded_text_size(field.first) + encoded_size(field.second);
}
std::size_t part_size(const value_pairs::value_type& entry) {
  return encoded_size(entry.first) + encoded_size(entry.second);
}

template <class Parts>
value container(kind of, Parts parts) {
  value made = access::holding(of, std::move(parts));
  access::enclose(made, access::content<Parts>(made));
  return made;
}

/// A set, bag or map: sorted by keys that are keys and do not repeat.
template <class Parts>
value keyed_container(kind of, std::string_view part_name, Parts parts) {
  const auto key = [](const auto& part) -> const value& { return key_of(part); };
  for (const auto& part : parts)
    if (!key(part).is_key())
      throw error{errc::invalid_input,
                  fmt::format("a {}'s {} cannot be or hold a matcher or a tagged value",
                              to_string(of), part_name)};
  // What is decoded or was printed is in order already.
  if (!std::ranges::is_sorted(parts, {}, key))
    std::ranges::sort(parts, {}, key);
  if (const auto duplicate = std::ranges::adjacent_find(parts, {}, key); duplicate != parts.end())
    throw error{errc::invalid_input,
                fmt::format("a {} cannot have {} twice as its {}", to_string(of),
                            describe(key(*duplicate)), part_name)};
  return container(of, std::move(parts));
}

void require_utf8(std::string_view what, std::string_view name) {
  if (!is_utf8(name))
    throw error{errc::invalid_input, fmt::format("the {} {} is not UTF-8", what, quote(name))};
}

template <class Content>
const Content& view(const value& of, std::string_view wanted, kind one, kind other) {
  if (of.kind() != one && of.kind() != other)
    throw expected_other(wanted, of);
  return access::content<Content>(of);
}

bool is_nan(const value& number) noexcept {
  return !access::is_integer(number) && std::isnan(access::real(number));
}

/// `integer` as a double that stands in the same order to `real`. That is not a whole number in the
/// range of `integer`, so rounding matters only at the end of that range.
double comparable(std::int64_t integer, double real) noexcept {
  return std::abs(real) >= 0x1p63 ? 0.0 : static_cast<double>(integer);
}

} // namespace

template <class Parts>
void value_access::enclose(value& container, const Parts& parts, std::size_t most_levels) {
  // Parts can be shared, so a value can double in size with each level and still fit in memory.
  constexpr std::size_t beyond_any_limit = std::size_t{1} << 48U;
  std::uint8_t deepest = 0;
  std::size_t size = 1 + encoded_count_size(parts.size());
  for (const auto& each : parts) {
    size = std::min(size + part_size(each), beyond_any_limit);
    for_each_part(each, [&](const value& part) {
      deepest = std::max(deepest, part.depth_);
      container.is_key_ = container.is_key_ && part.is_key_;
      container.is_pattern_ = container.is_pattern_ && part.is_pattern_;
    });
  }
  if (deepest >= most_levels)
    throw nested_too_deep();
  container.depth_ = deepest + 1;
  container.scalar_ = static_cast<std::int64_t>(size);
}

value value_access::array_of_any_depth(array elements) {
  value made = holding(kind::array, std::move(elements));
  enclose(made, content<array>(made), max_nesting + 1);
  return made;
}

void value_access::mark_tagged(value& made) noexcept {
  const auto& [name, payload] = content<named>(made);
  made.is_key_ = made.is_pattern_ = false;
  made.scalar_ = static_cast<std::int64_t>(1 + encoded_text_size(name) + encoded_size(payload));
}

value value_access::matcher(std::string name, std::uint8_t code, array arguments) {
  const value payload(std::move(arguments));
  value made = holding(kind::matcher, named{std::move(name), payload});
  made.scalar_ = code;
  made.depth_ = payload.depth_;
  made.is_key_ = false;
  return made;
}

std::string_view to_string(kind of) noexcept {
  constexpr std::array<std::string_view, 14> names{
      "undefined", "null",   "boolean", "number", "bigint", "string", "bytes",
      "array",     "record", "set",     "bag",    "map",    "tagged", "matcher"};
  return names[static_cast<std::size_t>(of)];
}

value::value(std::string text) {
  const auto of = is_utf8(text) ? kind::string : kind::bytes;
  *this = access::holding(of, std::move(text));
}

value::value(const char* text) : value(std::string{text}) {}

value::value(bigint number) : value(access::holding(kind::bigint, std::move(number))) {}

value::value(const bytes& data)
    : value(make_bytes({reinterpret_cast<const char*>(data.data()), data.size()})) {}

value::value(array elements) : value(container(kind::array, std::move(elements))) {}

value::value(record fields) : value(container(kind::record, std::move(fields))) {
  for (const auto& [name, field] : this->fields())
    require_utf8("field name", name);
}

value make_bytes(std::string data) {
  return access::holding(kind::bytes, std::move(data));
}

value make_set(array elements) {
  return keyed_container(kind::set, "element", std::move(elements));
}

value make_bag(value_pairs counts) {
  for (const auto& [element, count] : counts)
    if (count.kind() != kind::bigint || detail::to_bigint(count) < bigint{1})
      throw error{errc::invalid_input,
                  "a bag's count must be a bigint of at least 1n, not " + describe(count)};
  return keyed_container(kind::bag, "element", std::move(counts));
}

value make_map(value_pairs entries) {
  return keyed_container(kind::map, "key", std::move(entries));
}

value make_tagged(std::string name, value payload) {
  require_utf8("tag", name);
  value made = access::holding(kind::tagged, access::named{std::move(name), std::move(payload)});
  access::enclose(made, std::array{made.payload()});
  access::mark_tagged(made);
  return made;
}

std::string value::value_or(const char* fallback) const {
  return is_undefined() ? fallback : text();
}

const std::string& value::text() const {
  return view<std::string>(*this, "a string", kind::string, kind::bytes);
}

const array& value::elements() const {
  return view<array>(*this, "an array or a set", kind::array, kind::set);
}

const record& value::fields() const {
  return view<record>(*this, "a record", kind::record, kind::record);
}

const value& value::operator[](std::string_view name) const {
  const auto found = fields().find(name);
  return found == fields().end() ? absent() : found->second;
}

const value& value::element(std::size_t position) const {
  return position < elements().size() ? elements()[position] : absent();
}

const value_pairs& value::entries() const {
  return view<value_pairs>(*this, "a map or a bag", kind::map, kind::bag);
}

const std::string& value::tag() const {
  return view<access::named>(*this, "a tagged value", kind::tagged, kind::matcher).name;
}

const value& value::payload() const {
  return view<access::named>(*this, "a tagged value", kind::tagged, kind::matcher).payload;
}

std::strong_ordering value::compare(const value& other) const {
  if (kind_ != other.kind_)
    return kind_ <=> other.kind_;
  if (content_ != nullptr && content_ == other.content_)
    return std::strong_ordering::equal;
  switch (kind_) {
    case kind::undefined:
    case kind::null:
    case kind::boolean: return scalar_ <=> other.scalar_;
    case kind::number: {
      const auto order = compare_numbers(*this, other);
      if (order == std::partial_ordering::unordered)
        return is_nan(*this) <=> is_nan(other);
      return std::is_gt(order) <=> std::is_lt(order);
    }
    case kind::bigint: return detail::to_bigint(*this) <=> detail::to_bigint(other);
    case kind::string:
    case kind::bytes: return text() <=> other.text();
    case kind::array:
    case kind::set: return elements() <=> other.elements();
    case kind::record: return fields() <=> other.fields();
    case kind::bag:
    case kind::map: return entries() <=> other.entries();
    case kind::tagged:
    case kind::matcher: break;
  }
  return std::tie(tag(), payload()) <=> std::tie(other.tag(), other.payload());
}

std::partial_ordering compare_numbers(const value& left, const value& right) noexcept {
  if (access::is_integer(left) && access::is_integer(right))
    return access::integer(left) <=> access::integer(right);
  if (access::is_integer(left))
    return comparable(access::integer(left), access::real(right)) <=> access::real(right);
  if (access::is_integer(right))
    return access::real(left) <=> comparable(access::integer(right), access::real(left));
  if (is_nan(left) && is_nan(right))
    return std::partial_ordering::equivalent;
  return access::real(left) <=> access::real(right);
}

std::string describe(const value& described) {
  const std::string_view name = to_string(described.kind());
  switch (described.kind()) {
    case kind::undefined:
    case kind::null:
    case kind::bytes: return std::string{name};
    case kind::string: return "the string " + quote(described.text());
    case kind::array: return "an array";
    case kind::tagged: return "a tagged value";
    case kind::boolean:
    case kind::number:
    case kind::bigint:
      if (const std::string text = to_notation(described); text.size() <= 40)
        return fmt::format("the {} {}", name, text);
      [[fallthrough]];
    default: return fmt::format("a {}", name);
  }
}

error expected_other(std::string_view wanted, const value& found) {
  return {errc::invalid_input, fmt::format("expected {}, found {}", wanted, describe(found))};
}

error nested_too_deep() {
  return {errc::too_big, fmt::format("values may nest at most {} deep", max_nesting)};
}

} // namespace keyward
