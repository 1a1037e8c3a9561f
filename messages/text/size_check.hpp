#pragma once

#include <cstddef>
#include <string_view>

namespace keyward {

/// Throws `errc::too_big`, naming `what`, if `size` is past `limit`. `in_words` follows the limit.
void check_size(std::string_view what, std::size_t size, std::size_t limit,
                std::string_view in_words = {});

} // namespace keyward
