#include "messages/text/size_check.hpp"

#include <keyward/error.hpp>

#include <fmt/core.h>

namespace keyward {

void refuse_size(std::string_view what, std::size_t size, std::size_t limit,
                 std::string_view in_words) {
  throw error{errc::too_big, fmt::format("the {} is {} bytes, and the limit is {}{}", what, size,
                                         limit, in_words)};
}

} // namespace keyward
