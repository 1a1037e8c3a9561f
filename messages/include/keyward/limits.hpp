#pragma once

#include <cstddef>

namespace keyward {

/// A string or bytes counts by its length, any other value by the size of its encoding.
inline constexpr std::size_t max_key_bytes = std::size_t{64} << 10U;
inline constexpr std::size_t max_value_bytes = std::size_t{16} << 20U;

/// How many containers and matchers may enclose one another. It bounds every recursion on values.
inline constexpr std::size_t max_nesting = 128;

/// The longest name of a namespace.
inline constexpr std::size_t max_namespace_bytes = 128;
inline constexpr std::size_t max_request_id_bytes = 128;

} // namespace keyward
