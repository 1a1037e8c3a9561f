#include <keyward/value.hpp>

#include "messages/text/redis_text.hpp"

#include <charconv>
#include <cmath>

namespace keyward {

value numeric(const value& held) {
  // Redis prints a float with no exponent, but none that a double holds is longer than this.
  constexpr std::size_t longest = 330;
  if (held.kind() != kind::string || held.text().size() > longest)
    return held;
  const std::string& text = held.text();
  if (const auto whole = parse_redis_integer(text))
    return *whole;
  // Other runs of digits, such as "007" or an id of 30, are text that must not be rounded.
  if (text.find_first_of(".eE") == std::string::npos)
    return held;
  double real = 0;
  const auto [end, failure] = std::from_chars(text.data(), text.data() + text.size(), real);
  const bool is_number =
      failure == std::errc{} && end == text.data() + text.size() && std::isfinite(real);
  return is_number ? value(real) : held;
}

} // namespace keyward
