#include "node/program/from_redis/redis_url.hpp"

#include <keyward/error.hpp>

#include "messages/text/words.hpp"
#include "node/program/common/percent_encoding.hpp"

namespace keyward {
namespace {

constexpr std::string_view url_form =
    "write redis://USER:PASSWORD@HOST:PORT/DATABASE, or rediss:// for TLS; only the host is needed";

[[noreturn]] void refuse_url(std::string_view cause) {
  throw error{errc::invalid_input, "cannot use the URL in --from-redis: " + std::string{cause}};
}

std::string login_part(std::string_view text) {
  std::optional<std::string> decoded = decode_percents(text);
  if (!decoded)
    refuse_url("write %25 for a per cent sign in the password, or use --redis-password-file");
  return std::move(*decoded);
}

void take_login(std::string_view login, redis_url& into) {
  // As in redis-cli, a login with no colon is a password.
  if (const std::size_t colon = login.find(':'); colon != std::string_view::npos) {
    into.user = login_part(login.substr(0, colon));
    login.remove_prefix(colon + 1);
  }
  if (!login.empty())
    into.password = login_part(login);
}

address server_of(std::string_view host) try {
  const bool has_port = host.find(':') != std::string_view::npos && !host.ends_with(']');
  return parse_destination(std::string{host} + (has_port ? "" : ":6379"));
} catch (const error&) {
  // It may be a piece of a password.
  refuse_url(url_form);
}

} // namespace

redis_url parse_redis_url(std::string_view text) {
  text = trim(text);
  const std::size_t scheme_end = text.find("://");
  const std::string scheme = to_lower(text.substr(0, scheme_end));
  if (scheme_end == std::string_view::npos || (scheme != "redis" && scheme != "rediss"))
    refuse_url(url_form);
  text.remove_prefix(scheme_end + 3);

  redis_url found{.server = {}, .tls = scheme == "rediss"};
  // The last one, so that a password may have any character but a per cent sign as it is.
  if (const std::size_t at = text.rfind('@'); at != std::string_view::npos) {
    take_login(text.substr(0, at), found);
    text.remove_prefix(at + 1);
  }
  if (text.find_first_of("?#") != std::string_view::npos)
    refuse_url("it may have no options; `keyward import --help` lists the flags for TLS");
  const std::size_t slash = std::min(text.find('/'), text.size());
  found.server = server_of(text.substr(0, slash));
  if (slash + 1 < text.size()) {
    found.database = parse_integer<database_number>(text.substr(slash + 1));
    if (!found.database)
      refuse_url("only a database's number may follow the host, as in redis://HOST/2");
  }
  return found;
}

} // namespace keyward
