#include <keyward/value.hpp>

#include "messages/text/words.hpp"
#include "messages/values/value_access.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

namespace keyward::detail {
namespace {

template <std::integral T>
T to_integer(const value& from, T min, T max) {
  std::optional<T> number;
  if (from.kind() == kind::bigint)
    number = parse_integer<T>(to_bigint(from).decimal());
  else if (value_access::is_integer(from) && std::in_range<T>(value_access::integer(from)))
    number = static_cast<T>(value_access::integer(from));
  if (!number || *number < min || *number > max)
    throw expected_other(fmt::format("an integer from {} to {}", min, max), from);
  return *number;
}

} // namespace

value boolean_value(bool truth) noexcept {
  return value_access::scalar(kind::boolean, truth ? 1 : 0, false);
}

value integer_value(std::int64_t number) noexcept {
  return value_access::scalar(kind::number, number, true);
}

value unsigned_value(std::uint64_t number) {
  if (std::in_range<std::int64_t>(number))
    return integer_value(static_cast<std::int64_t>(number));
  return bigint{number};
}

value real_value(double number) noexcept {
  if (number >= -0x1p63 && number < 0x1p63 && std::trunc(number) == number)
    return integer_value(static_cast<std::int64_t>(number));
  constexpr std::int64_t the_one_nan = 0x7FF8'0000'0000'0000;
  const auto bits = std::isnan(number) ? the_one_nan : std::bit_cast<std::int64_t>(number);
  return value_access::scalar(kind::number, bits, false);
}

bool to_boolean(const value& from) {
  if (from.kind() != kind::boolean)
    throw expected_other("a boolean", from);
  return value_access::integer(from) != 0;
}

std::int64_t to_signed(const value& from, std::int64_t min, std::int64_t max) {
  return to_integer(from, min, max);
}

std::uint64_t to_unsigned(const value& from, std::uint64_t max) {
  return to_integer<std::uint64_t>(from, 0, max);
}

double to_real(const value& from, double largest) {
  if (from.kind() != kind::number)
    throw expected_other("a number", from);
  if (value_access::is_integer(from))
    return static_cast<double>(value_access::integer(from));
  const double number = value_access::real(from);
  if (std::isfinite(number) && std::abs(number) > largest)
    throw expected_other("a number in the range of a float", from);
  return number;
}

const bigint& to_bigint(const value& from) {
  if (from.kind() != kind::bigint)
    throw expected_other("a bigint", from);
  return value_access::content<bigint>(from);
}

value nanoseconds_value(long double count) {
  const bool fits = count >= -0x1p63L && count <= 0x1p63L - 1;
  return fits ? integer_value(std::llround(count)) : real_value(static_cast<double>(count));
}

long double to_nanoseconds(const value& from) {
  if (from.kind() != kind::number)
    throw expected_other("a number of nanoseconds", from);
  if (value_access::is_integer(from))
    return static_cast<long double>(value_access::integer(from));
  return value_access::real(from);
}

long double to_ticks(const value& from, long double tick, long double min, long double max) {
  const long double exact = to_nanoseconds(from) / tick;
  // A tick that is no whole number of nanoseconds was rounded on the way in. So was any time past
  // 292 years, to a double, which may be a little beyond the type's bounds.
  const bool is_integer = value_access::is_integer(from);
  const long double ticks =
      is_integer && tick == std::floor(tick) ? std::floor(exact) : std::round(exact);
  const long double slack = is_integer ? 1 : 1 + 0x1p-52L;
  if (ticks >= min * slack && ticks <= max * slack)
    return std::clamp(ticks, min, max);
  throw expected_other("a time in the range of its type", from);
}

std::size_t to_alternative(const value& from, std::size_t count) {
  const auto index = from.kind() == kind::record && from.fields().size() == 1
                         ? parse_integer<std::size_t>(from.fields().begin()->first)
                         : std::nullopt;
  if (!index || *index >= count)
    throw expected_other(
        fmt::format(R"(a variant: a record with one field, from "0" to "{}")", count - 1), from);
  return *index;
}

const array& exactly(std::size_t size, const value& from) {
  if (from.kind() != kind::array || from.elements().size() != size)
    throw expected_other(fmt::format("an array of {} elements", size), from);
  return from.elements();
}

} // namespace keyward::detail
