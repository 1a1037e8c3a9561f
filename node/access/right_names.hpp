#pragma once

#include <keyward/user_right.hpp>

#include <array>
#include <string_view>

namespace keyward {

struct named_right {
  std::string_view name;
  user_right right;
};

/// As in the users file, and in errors.
inline constexpr auto right_names = std::to_array<named_right>({
    {"read", user_right::read},
    {"write", user_right::write},
    {"scripts", user_right::scripts},
    {"subscribe", user_right::subscribe},
    {"channels", user_right::channels},
    {"status", user_right::status},
    {"admin", user_right::admin},
});

} // namespace keyward
