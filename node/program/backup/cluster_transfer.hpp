// Moves many entries out of a cluster or into one, with the commands of the client port.
#pragma once

#include "actors/runtime/request_ids.hpp"
#include "messages/codec/ids.hpp"
#include "node/program/backup/backup_entry.hpp"
#include "node/remote/cluster_connection.hpp"

#include <deque>
#include <unordered_set>

namespace keyward {

/// Visits each entry of the namespace `only`, or of all, holding two pages at a time, or one large
/// collection. Throws `errc::no_quorum` rather than pass over a partition.
void scan_cluster(cluster_connection& from, const std::optional<std::string>& only,
                  const entry_sink& visit);

/// Overwrites entries, with a bounded number in flight. Writes to one key keep their order.
class cluster_loader {
public:
  struct tally {
    std::uint64_t written = 0;
    /// Not written, because their deadlines had passed.
    std::uint64_t expired = 0;
    /// Sent and never answered.
    std::uint64_t in_doubt = 0;
  };

  explicit cluster_loader(cluster_connection& to) : to_{to} {}

  // These two throw if an earlier write has failed.

  void add(const backup_entry& next);
  void finish();

  /// After a failure: waits for what is in flight, so that the tally is final.
  void abandon();

  [[nodiscard]] const tally& counts() const noexcept { return counts_; }

  /// What to report once a load of `total`, such as "12 entries", has been abandoned. It is
  /// `outcome_unknown` whatever the cause, since any other code promises that nothing has changed.
  [[nodiscard]] error stopped_midway(std::string_view total, std::string_view cause) const;

private:
  struct write {
    std::vector<std::string> command;
    /// Its namespace and key.
    std::string target;
    std::size_t bytes = 0;
    pending<std::vector<std::string>> reply;
    shared_request_id id;
  };

  void add_piece(const backup_entry& next);
  void settle_oldest(bool retrying);

  cluster_connection& to_;
  request_ids ids_{random_id()};
  std::deque<write> in_flight_;
  std::unordered_set<std::string> targets_in_flight_;
  std::size_t bytes_in_flight_ = 0;
  /// For the collection whose pieces are being sent: their token, and its size so far.
  std::string token_;
  std::string size_;
  tally counts_;
};

} // namespace keyward
