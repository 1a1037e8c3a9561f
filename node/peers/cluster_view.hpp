#pragma once

#include "actors/cluster/membership.hpp"
#include "storage/data_directory.hpp"

#include <mutex>
#include <set>

namespace keyward {

/// What a node knows of its cluster at one moment.
struct cluster_snapshot {
  member self;
  std::optional<keyward::roster> roster;
  std::set<member_id> linked;
  std::vector<std::string> awaited;
};

/// A node's `membership`, kept on disk and safe to use from any thread.
class cluster_view {
public:
  /// Calls `joined` once, as soon as the node is a member and has that on disk.
  cluster_view(membership initial, data_directory& directory,
               std::function<void(const roster&)> joined);

  [[nodiscard]] hello greeting() const;
  [[nodiscard]] std::map<std::string, member_id> addresses() const;
  [[nodiscard]] cluster_snapshot snapshot() const;
  [[nodiscard]] bool has_peers() const;

  /// As `membership::meet`. Returns whether the sender is a peer.
  bool meet(const hello& theirs, const std::string& dialled);

  /// Logs why the node at `address` is no peer, unless that was the last thing said of it.
  void complain(const std::string& address, const std::string& cause);

  void set_linked(member_id peer, bool linked);

private:
  void save_if_changed();

  mutable std::mutex mutex_;
  membership membership_;
  data_directory& directory_;
  std::function<void(const roster&)> joined_;
  std::set<member_id> linked_;
  std::map<std::string, std::string> complaints_;
};

} // namespace keyward
