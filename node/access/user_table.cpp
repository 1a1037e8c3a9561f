#include "node/access/user_table.hpp"

#include <keyward/limits.hpp>

#include "messages/codec/ids.hpp"
#include "messages/text/sha256.hpp"
#include "messages/text/words.hpp"
#include "node/net/secrets.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

constexpr user_right rights_of_reader =
    user_right::read | user_right::scripts | user_right::subscribe | user_right::status;

void require_of_user(bool holds, const std::string& otherwise) {
  if (!holds)
    throw error{errc::invalid_input, otherwise};
}

bool is_user_name(std::string_view name) {
  return !name.empty() && name.size() <= max_user_name_bytes &&
         std::ranges::all_of(name,
                             [](char each) { return each > ' ' && each <= '~' && each != ':'; });
}

void check_rights(std::string_view space, user_right given) {
  require_of_user(!space.empty() && space.size() <= max_namespace_bytes,
                  fmt::format("a namespace's name must have from 1 to {} bytes; the default "
                              "namespace is \"0\"",
                              max_namespace_bytes));
  require_of_user(space == other_namespaces || space.find('*') == std::string_view::npos,
                  fmt::format("{} is not taken as a pattern; name each namespace, or write \"*\" "
                              "for all the others",
                              quote(space)));
  require_of_user(is_known(given), fmt::format("a right in {} is unknown", quote(space)));
  require_of_user(
      !includes(given, user_right::write) || includes(given, user_right::read),
      fmt::format("`write` in {} needs `read` beside it, since writes show values", quote(space)));
  require_of_user(space == other_namespaces || given == user_right::all ||
                      !includes(given, user_right::status),
                  fmt::format("`status` is about the whole cluster; give it under \"*\", not {}",
                              quote(space)));
}

granted_rights granted_by(const user_options& given) {
  granted_rights made;
  for (auto [space, rights] : given.rights) {
    if (includes(rights, user_right::channels))
      rights = rights | user_right::subscribe;
    if (space != other_namespaces)
      made.named.emplace(stored_name(space), rights);
    else
      made.elsewhere = includes(rights, user_right::admin) ? rights | user_right::status : rights;
  }
  // A namespace that is named has its own rights, but cannot take this one away.
  for (auto& [space, rights] : made.named)
    rights = rights | (made.elsewhere & user_right::status);
  return made;
}

auto* find_password(auto& users, const client_login& wanted) {
  decltype(users.begin()->second.data()) found = nullptr;
  if (const auto named = users.find(wanted.user); named != users.end())
    for (auto& each : named->second)
      if (each.login->password_id == wanted.password_id)
        found = &each;
  return found;
}

} // namespace

void check_user(std::string_view name, const user_options& given) {
  require_of_user(is_user_name(name),
                  fmt::format("a user's name must have from 1 to {} ASCII letters, digits or "
                              "signs, with no space or colon",
                              max_user_name_bytes));
  require_of_user(!given.passwords.empty() && given.passwords.size() <= max_passwords_of_user,
                  fmt::format("a user must have from 1 to {} `passwords`", max_passwords_of_user));
  for (const std::string& each : given.passwords)
    static_cast<void>(password_hash::parse(each));
  require_of_user(!given.rights.empty() && given.rights.size() <= max_namespaces_of_user,
                  fmt::format("a user must have `rights` in from 1 to {} namespaces; \"*\" stands "
                              "for all the others",
                              max_namespaces_of_user));
  for (const auto& [space, rights] : given.rights)
    check_rights(space, rights);
}

std::string quick_digest(std::string_view password) {
  static const std::string salt = fmt::format("{:016x}{:016x}", random_id(), random_id());
  const auto digest = sha256(salt + std::string{trim_secret(password)});
  return {digest.begin(), digest.end()};
}

user_table::user_table(const security_options& options, const user_table* before)
    : generation_{before == nullptr ? 0 : before->generation_ + 1} {
  add_shared(options.password, user_right::all);
  add_shared(options.also.password, user_right::all);
  add_shared(options.read_only_password, rights_of_reader);
  add_shared(options.also.read_only_password, rights_of_reader);
  for (const auto& [name, given] : options.users) {
    for (const std::string& text : given.passwords) {
      const password_hash slow = password_hash::parse(text);
      client_login login{granted_by(given), name, slow.text(), false, generation_};
      const password* known = before == nullptr ? nullptr : find_password(before->users_, login);
      users_[name].push_back({std::make_shared<const client_login>(std::move(login)), slow,
                              known == nullptr ? "" : known->digest});
    }
  }
  if (users_.empty())
    anonymous_ = std::make_shared<const client_login>(
        client_login{{user_right::all}, std::string{default_user}, {}, false, generation_});
}

void user_table::add_shared(const std::string& text, user_right rights) {
  if (text.empty())
    return;
  const std::string digest = quick_digest(text);
  client_login login{
      {rights}, std::string{default_user}, digest, rights == rights_of_reader, generation_};
  users_[std::string{default_user}].push_back(
      {std::make_shared<const client_login>(std::move(login)), std::nullopt, digest});
}

std::span<const user_table::password> user_table::passwords_of(std::string_view user) const {
  const auto found = users_.find(user);
  return found == users_.end() ? std::span<const password>{} : found->second;
}

shared_login user_table::renewed(const client_login& earlier) const {
  const password* found = find_password(users_, earlier);
  return found == nullptr ? anonymous_ : found->login;
}

void user_table::remember(const client_login& proved, const std::string& digest) {
  if (password* found = find_password(users_, proved))
    found->digest = digest;
}

} // namespace keyward
