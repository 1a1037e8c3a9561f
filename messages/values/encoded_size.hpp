// The size of a value's encoding, known without encoding it. Containers keep theirs from when they
// are built, so limits can be checked before the work that they guard against.
#pragma once

#include <keyward/limits.hpp>

#include "messages/values/value_access.hpp"

namespace keyward {

/// The longest notation of a value that can be stored. Nothing is longer for its encoding than
/// `undefined,` with ten bytes for one.
inline constexpr std::size_t max_notation_bytes = 10 * (max_value_bytes + 1);

[[nodiscard]] constexpr std::size_t encoded_count_size(std::uint64_t count) noexcept {
  return (static_cast<std::size_t>(std::bit_width(count | 1U)) + 6) / 7;
}

[[nodiscard]] constexpr std::size_t encoded_text_size(std::string_view text) noexcept {
  return encoded_count_size(text.size()) + text.size();
}

/// What `of` takes as a part of another value. It takes constant time.
[[nodiscard]] inline std::size_t encoded_size(const value& of) noexcept {
  using access = value_access;
  const std::int64_t scalar = access::integer(of);
  switch (of.kind()) {
    case kind::undefined:
    case kind::null:
    case kind::boolean: return 1;
    case kind::number: {
      const auto magnitude = static_cast<std::uint64_t>(scalar < 0 ? ~scalar : scalar);
      return 1 + (access::is_integer(of) ? encoded_count_size(magnitude << 1U) : sizeof(double));
    }
    case kind::bigint: return 1 + encoded_text_size(access::content<bigint>(of).decimal());
    case kind::string:
    case kind::bytes: return 1 + encoded_text_size(access::content<std::string>(of));
    case kind::matcher: {
      const auto& [name, arguments] = access::content<access::named>(of);
      return encoded_text_size(name) + static_cast<std::size_t>(access::integer(arguments));
    }
    default: return static_cast<std::size_t>(scalar);
  }
}

} // namespace keyward
