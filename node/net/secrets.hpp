#pragma once

#include <string_view>

namespace keyward {

/// Takes the same time wherever two texts of one length differ.
[[nodiscard]] bool equal_in_constant_time(std::string_view one, std::string_view other) noexcept;

/// Without the blanks around it, as a secret's file is read. So a line break at the end of a
/// variable makes no other secret. One that is all blanks stays as it is.
[[nodiscard]] std::string_view trim_secret(std::string_view given);

} // namespace keyward
