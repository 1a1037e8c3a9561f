#pragma once

#include "messages/wire/granted_rights.hpp"

#include <memory>

namespace keyward {

/// The user whom `AUTH` with no name means, and whose passwords the two shared ones are.
inline constexpr std::string_view default_user = "default";

/// Who has logged in, with which password, and what that allows.
struct client_login {
  granted_rights rights{};
  std::string user{};
  /// Tells the user's passwords apart, also across reloads. Empty if the node asks for none.
  std::string password_id{};
  bool is_by_read_only_password = false;
  /// Of the table of users that it is from.
  std::uint64_t generation = 0;
};

/// Null for a client that has not logged in.
using shared_login = std::shared_ptr<const client_login>;

} // namespace keyward
