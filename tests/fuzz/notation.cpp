#include <keyward/notation.hpp>
#include <keyward/pattern.hpp>

#include "messages/text/utf8.hpp"
#include "messages/values/encoded_size.hpp"
#include "messages/values/encoding.hpp"
#include "messages/values/key_order.hpp"
#include "tests/fuzz/targets.hpp"

namespace keyward::fuzz {
namespace {

std::optional<value> parse(std::string_view text) try {
  return parse_notation(text);
} catch (const error& cause) {
  const std::string_view message = cause.what();
  require(message.starts_with("line ") && is_utf8(message), "a refusal is text that says where");
  return std::nullopt;
}

void check_forms(const value& parsed) {
  const std::string printed = to_notation(parsed);
  require(is_utf8(printed) && printed.find('\n') == std::string::npos, "notation is one line");
  const value again = parse_notation(printed);
  require(again == parsed, "notation parses back");
  const std::string encoding = encode(parsed);
  require(encode(again) == encoding, "equal values have one encoding");
  require(decode(encoding) == parsed, "an encoding decodes back");
  require(encoded_size(parsed) == encoding.size() || parsed.is_undefined() ||
              encoded_text(encoding),
          "a value knows the size of its encoding");
  require(printed.size() <= 10 * encoded_size(parsed), "notation is at most ten times as long");
}

std::optional<bool> match(const value& specimen, const pattern& shape) try {
  return matches(specimen, shape);
} catch (const error& cause) {
  require(cause.code() == errc::too_big, "a match is refused only for its size");
  return std::nullopt;
}

void check_match(const value& specimen, const pattern& shape) {
  const auto matched = match(specimen, shape);
  if (shape.is_key())
    require(matched == (specimen == shape), "a key matches its equals");
  // There may be no room for another level of nesting.
  const auto opposite = unless_refused([&] { return matches(specimen, M::not_(shape)); });
  require(!matched || opposite != matched, "M.not gives the other answer");
  const auto inside = unless_refused([&] {
    return matches(array{specimen, specimen}, M::container_has(M::and_(shape), 2));
  });
  require(!matched || !inside || inside == matched, "a match is the same inside an array");
}

bool are_opposite(std::partial_ordering one, std::partial_ordering other) {
  return std::is_lt(one) == std::is_gt(other) && std::is_gt(one) == std::is_lt(other) &&
         std::is_eq(one) == std::is_eq(other);
}

void check_pair(const value& left, const value& right) {
  require((left == right) == (encode(left) == encode(right)), "only equals share an encoding");
  require(are_opposite(left <=> right, right <=> left), "the total order is antisymmetric");
  if (left.is_key() && right.is_key()) {
    work_budget budget;
    const auto order = compare_keys(left, right, budget);
    require(are_opposite(order, compare_keys(right, left, budget)),
            "the partial order is antisymmetric");
    require(std::is_eq(order) == (left == right), "only equals are equivalent");
  }
  if (right.is_pattern())
    check_match(left, right);
}

} // namespace

void notation(std::string_view input) {
  if (const auto whole = parse(input))
    check_forms(*whole);
  if (input.find('\n') == std::string_view::npos)
    return;
  const auto first = parse(take_line(input));
  const auto second = first ? parse(take_line(input)) : std::nullopt;
  if (!second)
    return;
  check_forms(*first);
  check_forms(*second);
  check_pair(*first, *second);
  check_pair(*second, *first);
}

} // namespace keyward::fuzz
