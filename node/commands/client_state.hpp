#pragma once

#include "actors/shared/remembered_hash.hpp"
#include "messages/stored/entry_key.hpp"
#include "node/access/client_login.hpp"
#include "node/resp/resp_writer.hpp"

#include <keyward/version.hpp>

#include <map>
#include <memory>
#include <optional>
#include <vector>

namespace keyward {

class own_connection;

struct watched_keys {
  struct watched_key {
    entry_key key;
    /// Nothing until it has been read, and if that fails.
    std::optional<keyward::version> version{};
  };

  /// By their stored forms.
  std::map<std::string, watched_key> by_key;
  /// Roughly the memory that they take.
  std::size_t bytes = 0;
  /// There was no room for some.
  bool is_incomplete = false;
};

/// What a connection's commands have set for those that follow.
struct client_state {
  struct transaction {
    std::vector<std::vector<std::string>> commands{};
    std::size_t bytes = 0;
    /// A command was refused, so none will run.
    bool aborted = false;
    /// The namespace that a `SELECT` among the commands will choose.
    std::optional<std::string> selected{};
  };

  std::uint64_t id = 0;
  /// Where it connects from, as `origin_of` gives it.
  std::string origin{};
  /// Null in a script.
  own_connection* connection = nullptr;
  shared_login login{};
  unsigned failed_logins = 0;
  /// Its name in the table of commands. Empty if it had none, or came before a login.
  std::string_view last_command{};
  resp::protocol protocol = resp::protocol::resp2;
  std::string namespace_name = "0";
  std::string name{};
  std::string library_name{};
  std::string library_version{};

  std::optional<transaction> queued{};
  /// Null, or not empty.
  std::shared_ptr<watched_keys> watched{};
  remembered_hash last_hash{};
  /// Set by `READONLY`.
  bool reads_are_recent = false;
  /// Its subscriptions to channels, and to patterns.
  std::size_t channels = 0;
  std::size_t patterns = 0;

  [[nodiscard]] bool only_listens() const noexcept {
    return channels + patterns > 0 && protocol == resp::protocol::resp2;
  }

  /// Makes the coming `EXEC` fail, if a transaction is open.
  void abort_transaction() noexcept {
    if (queued)
      queued->aborted = true;
  }
};

} // namespace keyward
