#include "node/program/common/node_url.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"
#include "node/net/address.hpp"
#include "node/program/common/percent_encoding.hpp"

namespace keyward {
namespace {

[[noreturn]] void refuse_url(std::string_view cause) {
  throw error{errc::invalid_input, "cannot use the URL in --node: " + std::string{cause}};
}

[[noreturn]] void refuse_form() {
  refuse_url(
      "write redis://[USER]:PASSWORD@HOST:PORT, or rediss:// for TLS, with %2C for a comma in the "
      "password and %25 for a per cent sign");
}

std::string percent_decoded(std::string_view text) {
  std::optional<std::string> decoded = decode_percents(text);
  if (!decoded)
    refuse_form();
  return std::move(*decoded);
}

void take_login(std::string_view login, node_list& into) {
  // As in redis-cli, a login with no colon is a password.
  const std::size_t colon = login.find(':');
  const std::string user =
      percent_decoded(colon == std::string_view::npos ? "" : login.substr(0, colon));
  if (!user.empty() && !into.user.empty() && into.user != user)
    refuse_url("the nodes have different users");
  if (!user.empty())
    into.user = user;
  const std::string password = percent_decoded(login.substr(colon + 1));
  if (into.password.value_or(password) != password)
    refuse_url("the nodes have different passwords");
  into.password = password;
}

/// Returns the address.
std::string take_url(std::string_view url, node_list& into) {
  const std::size_t scheme_end = url.find("://");
  const std::string scheme = to_lower(url.substr(0, scheme_end));
  if (scheme != "redis" && scheme != "rediss")
    refuse_form();
  into.tls = into.tls || scheme == "rediss";
  url.remove_prefix(scheme_end + 3);
  if (const std::size_t at = url.rfind('@'); at != std::string_view::npos) {
    take_login(url.substr(0, at), into);
    url.remove_prefix(at + 1);
  }
  const std::string_view host = url.substr(0, url.find_first_of("/?#"));
  if (const std::string_view rest = url.substr(host.size());
      !rest.empty() && rest != "/" && rest != "/0")
    refuse_url("it may have no options, and no database but 0; choose another with --namespace");
  // The port that a Redis client would take the same URL to mean.
  const bool has_port = host.find(':') != std::string_view::npos && !host.ends_with(']');
  return std::string{host} + (has_port ? "" : ":6379");
}

std::string checked_address(std::string_view item) try {
  return to_string(parse_destination(item));
} catch (const error&) {
  // It may be a piece of a password.
  refuse_form();
}

} // namespace

node_list parse_node_list(std::string_view text) {
  if (text.find('@') == std::string_view::npos && text.find("://") == std::string_view::npos)
    return {parse_destinations(text)};
  node_list found;
  while (!trim(text).empty()) {
    const std::string_view item = text.substr(0, text.find(','));
    text.remove_prefix(std::min(item.size() + 1, text.size()));
    if (item.find("://") == std::string_view::npos) {
      found.addresses.push_back(checked_address(item));
      continue;
    }
    // A comma has cut a password in two, and its first part would be dialled as a host.
    if (item.find('@') == std::string_view::npos && text.find('@') < text.find("://"))
      refuse_form();
    found.addresses.push_back(checked_address(take_url(trim(item), found)));
  }
  return found;
}

} // namespace keyward
