#include "node/program/from_redis/redis_import.hpp"

#include "messages/stored/entry_key.hpp"
#include "messages/text/size_check.hpp"
#include "node/program/common/input_file.hpp"
#include "node/program/from_redis/database_copy.hpp"

#include <cstdlib>

namespace keyward {
namespace {

using database_sizes = std::map<database_number, std::uint64_t>;

redis_url url_with_password(const redis_import_arguments& given) {
  redis_url url = parse_redis_url(given.url.value());
  const char* variable = ::secure_getenv("REDISCLI_AUTH");
  if (!given.password_file.empty())
    url.password = read_secret(given.password_file);
  else if (!url.password && variable != nullptr && *variable != '\0')
    url.password = variable;
  return url;
}

tls_context tls_for(const redis_url& url, const redis_tls_files& files) {
  return url.tls || !files.authority.empty() || !files.certificate.empty() ? make_redis_tls(files)
                                                                           : nullptr;
}

void check_namespace(const redis_import_arguments& given, const redis_url& url) {
  if (!given.namespace_name)
    return;
  check_size("namespace's name", given.namespace_name->size(), max_namespace_bytes);
  if (!url.database)
    throw error{errc::invalid_input, "--namespace takes the keys of one database; name it in the "
                                     "URL, as in redis://HOST/0"};
}

void check_source(const redis_source& from, const redis_import_arguments& given) {
  if (from.facts().is_sentinel)
    throw error{errc::invalid_input,
                from.name() + " is a Sentinel, and has no keys; name the primary that it watches"};
  if (from.facts().is_cluster_node && !given.takes_cluster_node)
    throw error{errc::invalid_input,
                from.name() + " is a node of a Redis Cluster, and has only a share of the keys. "
                              "Import each primary in turn, with --redis-cluster-node; `redis-cli "
                              "CLUSTER NODES` lists them. Nothing changed"};
  if (from.facts().is_cut_off_replica)
    std::cerr << "warning: " << from.name()
              << " is a replica with no link to its primary, so its keys may be old or missing\n";
}

database_sizes choose_databases(const redis_source& from, std::optional<database_number> only) {
  database_sizes all = from.facts().databases;
  if (!only)
    return all;
  database_sizes chosen{{*only, all[*only]}};
  // Many a URL that is copied from an application's settings ends in /0.
  if (all.size() > 1)
    std::cerr << fmt::format("warning: other databases than {} have keys too; to copy them all, "
                             "leave the number out of the URL\n",
                             *only);
  return chosen;
}

/// Before level 2 a cluster would store a collection as an ordinary value, which Redis's commands
/// cannot use. It refuses this command then, and says which members to upgrade.
void check_target(cluster_connection& to, const std::string& namespace_name) try {
  static_cast<void>(to.call({"KW.PIECE", "keyward/import", "0", "NS", namespace_name},
                            cluster_connection::effect::reads)
                        .get());
} catch (const error& cause) {
  if (cause.code() != errc::invalid_input)
    throw;
  throw error{cause.code(),
              fmt::format("this cluster is too old to take Redis's collections: {}", cause.what())};
}

} // namespace

exit_status run_redis_import(const redis_import_arguments& given, const node_arguments& nodes) {
  const redis_url url = url_with_password(given);
  check_namespace(given, url);
  const auto namespace_for = [&](database_number database) {
    return given.namespace_name ? std::string{shown_name(*given.namespace_name)}
                                : std::to_string(database);
  };
  cluster_connection cluster{nodes.access()};
  redis_source from{url, tls_for(url, given.tls)};
  check_source(from, given);
  const database_sizes databases = choose_databases(from, url.database);
  check_target(cluster, namespace_for(databases.empty() ? 0 : databases.begin()->first));

  std::uint64_t expected = 0;
  for (const auto& [database, keys] : databases)
    expected += keys;
  import_report report{expected};
  cluster_loader loader{cluster};
  try {
    for (const auto& [database, keys] : databases)
      copy_database(from, database, loader, namespace_for(database), report);
    loader.finish();
  } catch (const std::exception& cause) {
    loader.abandon();
    if (loader.counts().written + loader.counts().in_doubt == 0)
      throw;
    throw loader.stopped_midway(fmt::format("about {} keys", expected), cause.what());
  }
  report.summarise(loader.counts(), from.name());
  return report.keys_left_out() == 0 ? exit_status::done : exit_status::no_match;
}

} // namespace keyward
