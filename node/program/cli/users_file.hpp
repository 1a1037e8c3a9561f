#pragma once

#include <keyward/node.hpp>

namespace keyward {

/// docs/security.md has the format. Throws `errc::invalid_input` with the line of the mistake, and
/// never with a password or a hash.
[[nodiscard]] user_settings read_users_file(const std::string& path);

} // namespace keyward
