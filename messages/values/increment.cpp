#include "messages/values/increment.hpp"

#include "messages/text/words.hpp"
#include "messages/values/value_access.hpp"

#include <fmt/core.h>

#include <cmath>

namespace keyward {
namespace {

[[noreturn]] void refuse(const value& held, const value& amount, std::string_view why) {
  throw error{errc::invalid_input, fmt::format("cannot add {} to {}: {}; nothing changed",
                                               describe(amount), describe(held), why)};
}

std::optional<bigint> whole_number(const value& number) {
  if (number.kind() == kind::bigint)
    return number.as<bigint>();
  if (value_access::is_integer(number))
    return bigint{value_access::integer(number)};
  if (number.kind() == kind::string)
    if (const auto parsed = parse_integer<std::int64_t>(number.text());
        parsed && std::to_string(*parsed) == number.text())
      return bigint{*parsed};
  return std::nullopt;
}

} // namespace

value increment(const value& held, const value& amount) {
  if (amount.kind() != kind::bigint &&
      (amount.kind() != kind::number || !std::isfinite(amount.as<double>())))
    throw error{errc::invalid_input, "the amount must be a finite number, not " + describe(amount)};
  if (held.is_undefined())
    return amount;

  const auto left = whole_number(held);
  const auto right = whole_number(amount);
  if (left && right) {
    const bigint sum = *left + *right;
    if (held.kind() == kind::bigint)
      return sum;
    const auto small = parse_integer<std::int64_t>(sum.decimal());
    if (!small)
      refuse(held, amount, "the sum would overflow 64 bits, so store a bigint such as 0n instead");
    return held.kind() == kind::string ? value(sum.decimal()) : value(*small);
  }
  if (held.kind() != kind::number || amount.kind() != kind::number)
    refuse(held, amount,
           left || held.kind() == kind::number ? "a fraction can only be added to a number"
                                               : "it is not a number or a decimal integer");
  const double sum = held.as<double>() + amount.as<double>();
  if (!std::isfinite(sum))
    refuse(held, amount, "the sum would not be finite");
  return sum;
}

} // namespace keyward
