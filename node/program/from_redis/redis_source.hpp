#pragma once

#include <keyward/limits.hpp>

#include "node/program/backup/backup_entry.hpp"
#include "node/program/from_redis/redis_reply.hpp"
#include "node/program/from_redis/redis_socket.hpp"
#include "node/program/from_redis/redis_url.hpp"

namespace keyward {

/// What a Redis says of itself.
struct redis_facts {
  /// Another at each start.
  std::string run_id;
  bool is_cluster_node = false;
  bool is_sentinel = false;
  bool is_cut_off_replica = false;
  /// How many keys each database has, if it has any.
  std::map<database_number, std::uint64_t> databases;
};

/// A Redis that is read from, logged in. It is sent no command that writes. No error shows the
/// password.
class redis_source {
public:
  /// Connects at once, and throws if that fails.
  redis_source(redis_url url, tls_context tls);

  /// As they were at the first connection.
  [[nodiscard]] const redis_facts& facts() const noexcept { return facts_; }
  /// Such as "Redis at cache-1:6379".
  [[nodiscard]] std::string name() const { return "Redis at " + to_string(url_.server); }

  // After any of these has thrown `redis_interrupted`, what was asked is forgotten.

  /// It is sent with the next `receive`.
  void ask(std::initializer_list<std::string_view> command);
  [[nodiscard]] redis_reply receive(std::size_t longest_string = max_value_bytes);
  /// For a command that must work. Nothing else may be waiting for its reply.
  redis_reply demand(std::initializer_list<std::string_view> command,
                     std::size_t longest_string = max_value_bytes);
  void select(database_number database);

  void ask_deadline(std::string_view key) { ask({has_expire_time_ ? "PEXPIRETIME" : "PTTL", key}); }
  /// The time that a reply to `ask_deadline` means, if that is not negative.
  [[nodiscard]] deadline_time to_deadline(std::int64_t replied) const;

  /// Keeps trying for a while. Throws if that fails, or if this is no longer the same process, in
  /// which the cursors of a scan would pass over keys.
  void reconnect();

private:
  [[nodiscard]] redis_facts connect();
  void log_in();

  redis_url url_;
  tls_context tls_;
  std::optional<redis_socket> socket_;
  std::optional<redis_reply_reader> reader_;
  std::string unsent_;
  deadline_time sent_at_;
  /// A new connection starts in 0.
  database_number selected_ = 0;
  /// From Redis 7.0.
  bool has_expire_time_ = false;
  redis_facts facts_;
};

} // namespace keyward
