#pragma once

#include <keyward/node.hpp>

#include "node/access/client_login.hpp"
#include "node/access/password_hash.hpp"

#include <optional>
#include <span>

namespace keyward {

inline constexpr std::size_t max_users = 1024;
inline constexpr std::size_t max_user_name_bytes = 64;
/// A wrong guess is hashed once for each.
inline constexpr std::size_t max_passwords_of_user = 4;
/// They travel with each of the user's scripts.
inline constexpr std::size_t max_namespaces_of_user = 256;

/// Throws `errc::invalid_input`, with the cause but not the user's name, if it cannot be used.
void check_user(std::string_view name, const user_options& given);

/// Quick to make, and of use only in this process. Keeping these in place of passwords also hides
/// the passwords' lengths from anyone who times a comparison.
[[nodiscard]] std::string quick_digest(std::string_view password);

/// Every password that a node takes. It is not safe to share between threads.
class user_table {
public:
  struct password {
    shared_login login;
    /// Nothing for the shared passwords, which the node is given in plain.
    std::optional<password_hash> slow{};
    /// Its `quick_digest`. For a slow one it is empty until somebody has shown the password.
    std::string digest{};
  };

  /// The users in `options` must have passed `check_user`.
  explicit user_table(const security_options& options, const user_table* before = nullptr);

  [[nodiscard]] std::uint64_t generation() const noexcept { return generation_; }

  /// What a new connection is. Null if the node asks for a login.
  [[nodiscard]] const shared_login& anonymous() const noexcept { return anonymous_; }

  /// Empty if there is no such user.
  [[nodiscard]] std::span<const password> passwords_of(std::string_view user) const;

  /// The same user and password in this table; null if either is gone.
  [[nodiscard]] shared_login renewed(const client_login& earlier) const;

  /// Notes the digest of a password that has matched its slow hash.
  void remember(const client_login& proved, const std::string& digest);

private:
  void add_shared(const std::string& text, user_right rights);

  std::uint64_t generation_;
  shared_login anonymous_;
  std::map<std::string, std::vector<password>, std::less<>> users_;
};

} // namespace keyward
