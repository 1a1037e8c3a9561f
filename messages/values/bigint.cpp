#include <keyward/bigint.hpp>
#include <keyward/error.hpp>

#include "messages/text/words.hpp"

#include <algorithm>

namespace keyward {
namespace {

std::string_view magnitude(const bigint& number) noexcept {
  return std::string_view{number.decimal()}.substr(number.negative() ? 1 : 0);
}

std::strong_ordering compare_magnitudes(const bigint& left, const bigint& right) noexcept {
  const auto by_length = magnitude(left).size() <=> magnitude(right).size();
  return std::is_neq(by_length) ? by_length : magnitude(left) <=> magnitude(right);
}

} // namespace

bigint::bigint(std::string_view decimal) {
  const bool minus = decimal.starts_with('-');
  const std::string_view digits = decimal.substr(minus ? 1 : 0);
  const auto is_digit = [](char letter) { return letter >= '0' && letter <= '9'; };
  if (digits.empty() || !std::ranges::all_of(digits, is_digit))
    throw error{errc::invalid_input, quote(decimal) + " is not a decimal integer"};
  if (const std::size_t first = digits.find_first_not_of('0'); first != std::string_view::npos)
    decimal_ = std::string{minus ? "-" : ""}.append(digits.substr(first));
}

std::strong_ordering operator<=>(const bigint& left, const bigint& right) noexcept {
  if (left.negative() != right.negative())
    return right.negative() <=> left.negative();
  const bool reversed = left.negative();
  return compare_magnitudes(reversed ? right : left, reversed ? left : right);
}

bigint operator+(const bigint& left, const bigint& right) {
  const bool left_is_larger = std::is_gt(compare_magnitudes(left, right));
  const bigint& larger = left_is_larger ? left : right;
  const std::string_view smaller = magnitude(left_is_larger ? right : left);
  const int direction = left.negative() == right.negative() ? 1 : -1;

  std::string sum = std::string{larger.negative() ? "-0" : "0"}.append(magnitude(larger));
  int carry = 0;
  for (std::size_t place = 1; place <= smaller.size() || carry != 0; ++place) {
    char& digit = sum[sum.size() - place];
    const int other = place <= smaller.size() ? smaller[smaller.size() - place] - '0' : 0;
    const int total = digit - '0' + direction * other + carry;
    carry = total < 0 ? -1 : total / 10;
    digit = static_cast<char>('0' + total - 10 * carry);
  }
  return bigint{sum};
}

} // namespace keyward
