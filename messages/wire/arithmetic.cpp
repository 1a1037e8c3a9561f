#include "messages/wire/arithmetic.hpp"

#include "messages/text/redis_text.hpp"
#include "messages/values/encoding.hpp"

#include <cmath>

namespace keyward {
namespace {

/// `undefined` unless it is a number or a bigint.
value number_in(std::string_view held) {
  // Anything longer is no number that Redis's commands can count with.
  if (held.size() > 32 || encoded_text(held))
    return {};
  value found = decode(held);
  return found.kind() == kind::number || found.kind() == kind::bigint ? found : value();
}

} // namespace

edited_number add_integer(std::string_view held, std::int64_t amount, edit_fault if_no_number) {
  const value number = number_in(held);
  const bool is_bigint = number.kind() == kind::bigint;
  std::string notation;
  const std::string_view digits = shown_text(held, notation);
  const auto before =
      held.empty() ? 0 : parse_redis_integer(digits.substr(0, digits.size() - (is_bigint ? 1 : 0)));
  if (!before)
    return {fault_result(if_no_number)};
  std::int64_t sum = 0;
  if (__builtin_add_overflow(*before, amount, &sum))
    return {fault_result(edit_fault::overflow)};
  return {number_result(sum), number.is_undefined() ? text_blob(std::to_string(sum))
                              : is_bigint           ? blob{encode(bigint{sum})}
                                                    : blob{encode(sum)}};
}

edited_number add_decimal(std::string_view held, std::string_view amount, edit_fault if_no_number) {
  const bool is_number = !number_in(held).is_undefined();
  std::string notation;
  const auto before = held.empty() ? 0.0L : parse_redis_float(shown_text(held, notation));
  const auto added = parse_redis_float(amount);
  if (!before || !added)
    return {fault_result(if_no_number)};
  const long double sum = *before + *added;
  if (!std::isfinite(sum) || (is_number && !std::isfinite(static_cast<double>(sum))))
    return {fault_result(edit_fault::not_finite)};
  const blob next{is_number ? encode(static_cast<double>(sum))
                            : encode_text(format_redis_float(sum))};
  return {value_result(next), next};
}

} // namespace keyward
