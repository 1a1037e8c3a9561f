// Text as Redis reads it.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace keyward {

/// Only the shortest spelling counts: no sign but a minus, no leading zero, no blank.
[[nodiscard]] std::optional<std::int64_t> parse_redis_integer(std::string_view text);

[[nodiscard]] std::optional<long double> parse_redis_float(std::string_view text);
[[nodiscard]] std::string format_redis_float(long double number);

/// A score.
[[nodiscard]] std::optional<double> parse_redis_double(std::string_view text);
/// A bound of a range, which may also be empty, start with blanks or be out of a double's range.
[[nodiscard]] std::optional<double> parse_lenient_double(std::string_view text);
/// With 17 digits, as Redis 7.0 has it.
[[nodiscard]] std::string format_redis_double(double number);

/// `*`, `?`, `[a-c]`, `[^a]`, and `\` before a character that stands for itself.
class glob_matcher {
public:
  explicit glob_matcher(std::string_view glob) : glob_{glob} {}

  /// Throws `errc::too_big` once it has worked many times harder than its texts are long.
  [[nodiscard]] bool matches(std::string_view text);

private:
  static constexpr std::int64_t steps_per_byte = 64;
  static constexpr std::int64_t max_spare_steps = 1 << 22;

  std::string_view glob_;
  std::int64_t spare_steps_ = max_spare_steps;
};

/// What everything that matches `glob` starts with.
[[nodiscard]] std::string_view glob_prefix(std::string_view glob);

} // namespace keyward
