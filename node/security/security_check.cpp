#include "node/security/security_check.hpp"

#include "node/net/bound_port.hpp"
#include "node/security/passwords.hpp"

#include <fmt/core.h>

namespace keyward {
namespace {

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

} // namespace

void check_security(const node_options& options) {
  const security_options& given = options.security;
  require(std::max({given.cluster_secret.size(), given.password.size(),
                    given.read_only_password.size()}) <= max_secret_bytes,
          fmt::format("a secret or a password may have at most {} bytes", max_secret_bytes));
  require(given.cluster_secret.empty() || given.cluster_secret.size() >= min_cluster_secret_bytes,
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
  require(given.tls_cert.empty() == given.tls_key.empty() &&
              given.tls_cert.empty() == given.tls_ca.empty(),
          "TLS needs all three of `tls_cert`, `tls_key` and `tls_ca`");

  constexpr std::string_view password = "password; set `password_file` or KEYWARD_PASSWORD";
  require_guard("listen", options.listen, given.insecure || !given.password.empty(), password);
  require_guard("http", options.http, given.insecure || !given.password.empty(), password);
  require_guard("peer", options.peer, given.insecure || !given.cluster_secret.empty(),
                "cluster secret; set `cluster_secret_file` or KEYWARD_CLUSTER_SECRET");
}

} // namespace keyward
