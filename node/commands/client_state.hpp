#pragma once

#include "messages/stored/entry_key.hpp"
#include "node/net/passwords.hpp"
#include "node/resp/resp_writer.hpp"

#include <keyward/version.hpp>

#include <optional>
#include <vector>

namespace keyward {

/// What a connection's commands have set for those that follow.
struct client_state {
  struct watched_key {
    entry_key key;
    /// Nothing until it has been read, and if that fails.
    std::optional<keyward::version> version{};
  };

  struct transaction {
    std::vector<std::vector<std::string>> commands{};
    std::size_t bytes = 0;
    /// A command was refused, so none will run.
    bool aborted = false;
  };

  std::uint64_t id = 0;
  keyward::rights rights = rights::none;
  unsigned failed_logins = 0;
  resp::protocol protocol = resp::protocol::resp2;
  std::string namespace_name = "0";
  std::string name{};
  std::string library_name{};
  std::string library_version{};

  std::optional<transaction> queued{};
  std::shared_ptr<watched_key> watched{};
  bool watches_several = false;

  /// Makes the coming `EXEC` fail, if a transaction is open.
  void abort_transaction() noexcept {
    if (queued)
      queued->aborted = true;
  }
};

} // namespace keyward
