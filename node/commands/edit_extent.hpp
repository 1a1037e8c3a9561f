// What can be told of edits before they have met their key.
#pragma once

#include "messages/wire/edit.hpp"

#include <span>

namespace keyward {

/// About the most bytes that `edits` can add to a value; 0 if they cannot make one.
[[nodiscard]] std::uint64_t growth_of(std::span<const edit> edits);

[[nodiscard]] extent extent_of(std::span<const edit> edits);

} // namespace keyward
