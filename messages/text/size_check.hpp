#pragma once

#include <cstddef>
#include <string_view>

namespace keyward {

[[noreturn]] void refuse_size(std::string_view what, std::size_t size, std::size_t limit,
                              std::string_view in_words);

/// Throws `errc::too_big`, naming `what`, if `size` is past `limit`.
inline void check_size(std::string_view what, std::size_t size, std::size_t limit,
                       std::string_view in_words = {}) {
  if (size > limit)
    refuse_size(what, size, limit, in_words);
}

} // namespace keyward
