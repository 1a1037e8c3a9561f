// The grammar of `import --from-redis`. CLI11 is slow to compile, so only main.cpp includes this.
#pragma once

#include "node/program/cli/command_parser.hpp"
#include "node/program/from_redis/redis_import.hpp"

namespace keyward {

inline constexpr const char* import_help = R"(Examples:
  echo '{"key": "greeting", "value": "hello"}' | keyward import -
  keyward import --from-redis redis://old-cache:6379 --redis-password-file password
  keyward import --from-redis rediss://reader:@old-cache/2 --namespace sessions

The URL is redis://USER:PASSWORD@HOST:PORT/DATABASE, or rediss:// for TLS. Other users can see a
flag, so put the password in a file or in REDISCLI_AUTH. With no DATABASE, each one goes to the
namespace that has its number. Redis is only read. Each key that cannot be taken, such as a
stream, is printed with the cause, and the exit status is then 1.)";

inline void add_redis_import_options(CLI::App& command, redis_import_arguments& into) {
  CLI::Option* url =
      add_optional(command, "--from-redis", "URL", into.url, "Copy this Redis, and not a file");
  const auto add_file = [&](const char* flag, std::string& file, const char* help) {
    return command.add_option(flag, file, help)->type_name("FILE")->needs(url);
  };
  add_file("--redis-password-file", into.password_file, "Log in to Redis with this");
  add_file("--redis-tls-ca", into.tls.authority, "Use TLS to Redis, and trust this authority");
  CLI::Option* certificate =
      add_file("--redis-tls-cert", into.tls.certificate, "Show Redis this certificate");
  command.add_option("--redis-tls-key", into.tls.key, "That certificate's key")
      ->type_name("FILE")
      ->needs(certificate);
  command
      .add_flag("--redis-cluster-node", into.takes_cluster_node,
                "Copy one node's share of a Redis Cluster")
      ->needs(url);
}

/// Throws unless just one of a file and a Redis is named. The error does not repeat `file`, which
/// may be a URL with a password.
inline void check_import_source(const CLI::App& command, std::string_view file) {
  const std::string start = to_lower(file.substr(0, file.find("://")));
  if (start.size() < file.size() && (start == "redis" || start == "rediss"))
    throw error{errc::invalid_input, "to copy a running Redis, put --from-redis before its URL"};
  const bool has_file = was_typed(command, "FILE");
  if (has_file == was_typed(command, "--from-redis"))
    throw error{errc::invalid_input,
                has_file ? "give FILE or --from-redis, and not both"
                         : "FILE is required, or --from-redis URL; see `keyward import --help`"};
}

} // namespace keyward
