#include "node/server/option_checks.hpp"

#include "actors/shared/namespace_rules.hpp"
#include "messages/text/words.hpp"
#include "node/access/user_table.hpp"
#include "node/net/bound_port.hpp"
#include "node/net/certificates.hpp"
#include "node/net/secrets.hpp"

#include <fmt/core.h>
#include <unistd.h>

namespace keyward {
namespace {

constexpr std::uint16_t max_cores = 512;
constexpr std::size_t min_cluster_secret_bytes = 16;

void require(bool holds, const std::string& otherwise) {
  if (!holds)
    throw error{errc::invalid_input, otherwise};
}

void require_guard(std::string_view setting, const std::string& where, bool guarded,
                   std::string_view remedy) {
  if (!guarded && !where.empty())
    require(
        is_loopback(parse_address(where)),
        fmt::format("`{}` is {}, which other machines can reach, and there is no {}. To let anyone "
                    "in who can connect, add --insecure",
                    setting, where, remedy));
}

void require_distinct_ports(const node_options& options) {
  std::vector<std::pair<std::string_view, address>> taken;
  for (const auto& [setting, text] :
       {std::pair{"listen", options.listen}, {"peer", options.peer}, {"http", options.http}}) {
    if (text.empty())
      continue;
    const address wanted = parse_address(text);
    for (const auto& [other, where] : taken)
      if (wanted.port != 0 && wanted.port == where.port &&
          (wanted.host == where.host || wanted.is_wildcard() || where.is_wildcard()))
        throw error{errc::invalid_input,
                    fmt::format("`{}` and `{}` both ask for port {}; give each a port of its own",
                                other, setting, wanted.port)};
    taken.emplace_back(setting, wanted);
  }
}

void check_secrets(const second_secrets& untrimmed) {
  second_secrets given = untrimmed;
  for (std::string* each : {&given.cluster_secret, &given.password, &given.read_only_password})
    *each = std::string{trim_secret(*each)};
  require(std::max({given.cluster_secret.size(), given.password.size(),
                    given.read_only_password.size()}) <= max_secret_bytes,
          fmt::format("a secret or a password may have at most {} bytes", max_secret_bytes));
  require(given.cluster_secret.empty() ||
              untrimmed.cluster_secret.size() >= min_cluster_secret_bytes,
          fmt::format(
              "the cluster secret must have at least {} bytes; `openssl rand -hex 32` makes one",
              min_cluster_secret_bytes));
  if (!given.read_only_password.empty()) {
    require(
        !given.password.empty(),
        "a read-only password needs a full one beside it; set `password_file` or KEYWARD_PASSWORD");
    require(given.read_only_password != given.password,
            "the read-only password must differ from the full one");
  }
  require(given.cluster_secret.empty() || (given.cluster_secret != given.password &&
                                           given.cluster_secret != given.read_only_password),
          "the cluster secret must differ from the passwords, or any client could pass for a node");
}

/// Whichever of its two forms each secret takes.
void check_all_secrets(const security_options& given) {
  const second_secrets& also = given.also;
  require((also.cluster_secret.empty() || !given.cluster_secret.empty()) &&
              (also.password.empty() || !given.password.empty()) &&
              (also.read_only_password.empty() || !given.read_only_password.empty()),
          "a secret in `also` needs a first one of its kind");
  const auto forms = [](const std::string& first, const std::string& second) {
    return std::array{first, second.empty() ? first : second};
  };
  for (const std::string& secret : forms(given.cluster_secret, also.cluster_secret))
    for (const std::string& full : forms(given.password, also.password))
      for (const std::string& reading : forms(given.read_only_password, also.read_only_password))
        check_secrets({secret, full, reading});
}

void check_users(const user_settings& users) {
  require(users.size() <= max_users, fmt::format("a node can have at most {} users", max_users));
  for (const auto& [name, given] : users) {
    try {
      check_user(name, given);
    } catch (const error& cause) {
      throw error{cause.code(), fmt::format("the user {}: {}", quote(name), cause.what())};
    }
  }
}

bool asks_for_login(const security_options& given) {
  return !given.password.empty() || !given.users.empty();
}

/// The secrets must make sense together, and no port be open to the network without one. No message
/// shows a secret.
void check_security(const node_options& options) {
  const security_options& given = options.security;
  check_all_secrets(given);
  check_users(given.users);
  require(given.tls_cert.empty() == given.tls_key.empty() &&
              given.tls_cert.empty() == given.tls_ca.empty(),
          "TLS needs all three of `tls_cert`, `tls_key` and `tls_ca`");

  constexpr std::string_view password =
      "password; set `password_file`, KEYWARD_PASSWORD or `users_file`";
  require_guard("listen", options.listen, given.insecure || asks_for_login(given), password);
  require_guard("http", options.http, given.insecure || asks_for_login(given), password);
  require_guard("peer", options.peer, given.insecure || !given.cluster_secret.empty(),
                "cluster secret; set `cluster_secret_file` or KEYWARD_CLUSTER_SECRET");
}

} // namespace

storage_options storage_of(const node_options& options) {
  return {options.max_bytes, options.eviction, options.namespaces, options.clock};
}

certificate_use use_of_certificate(const node_options& options, bool has_peers) {
  if (!has_peers)
    return {};
  const address own = parse_address(options.advertise.empty() ? options.peer : options.advertise);
  return {.by_peers = true, .host = own.is_wildcard() ? "" : own.host};
}

node_options checked_options(node_options options) {
  require(!options.data.empty(), "a node needs a data directory; set `data`");
  require(options.cores <= max_cores, "a node can use at most 512 cores; lower `cores`");
  require(options.replicas > 0, "a key needs at least one replica; raise `replicas`");
  require(options.replicas <= max_replicas,
          fmt::format("a key can have at most {} replicas; lower `replicas`", max_replicas));
  require(!options.peer.empty() || (options.join.empty() && options.advertise.empty()),
          "a node needs a peer address to be in a cluster; set `peer`");
  require(options.founders <= 1 || !options.join.empty(),
          "`founders` needs `join`, to say where the other founders are");
  require(options.keepalive >= std::chrono::seconds{1} &&
              options.keepalive <= std::chrono::hours{9},
          "`keepalive` must be from 1 s to 9 hours");
  require(options.failure_timeout >= std::chrono::milliseconds{200} &&
              options.failure_timeout <= std::chrono::seconds{10},
          "`failure_timeout` must be from 200 ms to 10 s");
  require(
      options.zone.size() <= 64 &&
          std::ranges::all_of(options.zone, [](char each) { return each > ' ' && each <= '~'; }),
      "`zone` may have up to 64 printable ASCII characters, and no space");
  require_distinct_ports(options);
  static_cast<void>(namespace_rules{storage_of(options)});
  for (std::string& each : options.join)
    each = to_string(parse_destination(each));
  if (!options.advertise.empty()) {
    const address advertised = parse_destination(options.advertise);
    require(!advertised.is_wildcard(), "other nodes cannot dial a wildcard; set `advertise` to "
                                       "this machine's name or address");
    options.advertise = to_string(advertised);
  }
  check_security(options);
  return options;
}

void check_new_security(const node_options& present, const security_options& next) {
  const security_options& before = present.security;
  require(asks_for_login(next) || !asks_for_login(before),
          "a running node cannot drop all its passwords and users; start it again without them");
  require(!next.cluster_secret.empty() || before.cluster_secret.empty(),
          "a running node cannot drop its cluster secret; start it again without one");
  require(
      next.tls_cert == before.tls_cert && next.tls_key == before.tls_key &&
          next.tls_ca == before.tls_ca,
      "a running node cannot change the names of its TLS files; put the new ones in their place");
  node_options changed = present;
  changed.security = next;
  check_security(changed);
}

void check_node(const node_options& options) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  fs::path nearest = fs::absolute(checked_options(options).data);
  certificates{options.security}.check(
      {.by_peers = !options.peer.empty(),
       .host = use_of_certificate(options, !options.join.empty()).host});
  while (!fs::exists(nearest, ignored) && nearest.has_relative_path())
    nearest = nearest.parent_path();
  const bool is_directory = fs::is_directory(nearest, ignored);
  if (!is_directory || ::access(nearest.c_str(), W_OK | X_OK) != 0)
    throw error{errc::invalid_input,
                fmt::format("cannot use the data directory {}: {} is not {}; choose a writable one "
                            "with --data",
                            quote(options.data.string()), quote(nearest.string()),
                            is_directory ? "writable" : "a directory")};
}

} // namespace keyward
