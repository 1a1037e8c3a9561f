#pragma once

#include "node/program/from_redis/import_report.hpp"
#include "node/program/from_redis/redis_source.hpp"

namespace keyward {

/// Gives each key of a database to `to`, or tells `report` why not. If the connection to Redis
/// drops, it carries on from where it was.
void copy_database(redis_source& from, database_number database, cluster_loader& to,
                   const std::string& namespace_name, import_report& report);

} // namespace keyward
