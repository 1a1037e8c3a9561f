// Everything that one node says to another. Each message is addressed to one partition, and any of
// them may be lost, repeated or overtaken.
#pragma once

#include "messages/stored/change.hpp"
#include "messages/wire/member_questions.hpp"
#include "messages/wire/request.hpp"

#include <variant>

namespace keyward {

// Elections and replication, after Raft.

enum class ballot : std::uint8_t {
  /// "Would you vote for me?" It changes no state, so a node that cannot win disturbs nobody.
  poll = 0,
  election = 1,
  /// An election that the owner asked for, so hearing from the owner is no reason to refuse it.
  handover = 2,
};

[[nodiscard]] constexpr bool is_known(ballot tested) noexcept {
  switch (tested) {
    case ballot::poll:
    case ballot::election:
    case ballot::handover: return true;
  }
  return false;
}

struct vote_request {
  epoch_number epoch = 0;
  ballot kind = ballot::poll;
  log_position last;

  static auto fields(auto& self) { return std::tie(self.epoch, self.kind, self.last); }
};

struct vote_reply {
  epoch_number epoch = 0;
  ballot kind = ballot::poll;
  bool granted = false;

  static auto fields(auto& self) { return std::tie(self.epoch, self.kind, self.granted); }
};

/// From the owner to a replica. With no changes it is a heartbeat, and tells what is committed.
struct append {
  epoch_number epoch = 0;
  log_position previous;
  change_list changes;
  log_index committed = 0;
  /// If set, the replica must answer, and echo it.
  std::optional<std::uint64_t> round;

  static auto fields(auto& self) {
    return std::tie(self.epoch, self.previous, self.changes, self.committed, self.round);
  }
};

struct append_reply {
  epoch_number epoch = 0;
  bool accepted = false;
  /// If accepted, how far the replica's disk matches the owner's log; if not, where to try again.
  log_index index = 0;
  std::uint64_t round = 0;

  static auto fields(auto& self) {
    return std::tie(self.epoch, self.accepted, self.index, self.round);
  }
};

/// The owner asks a replica that has its whole log to stand for election at once.
struct take_over {
  epoch_number epoch = 0;

  static auto fields(auto& self) { return std::tie(self.epoch); }
};

// Gossip.

/// "I have the changes up to here. Send me the next ones, now or as soon as there are any."
struct digest {
  log_index reached = 0;

  static auto fields(auto& self) { return std::tie(self.reached); }
};

/// Committed changes, from any replica to any node.
struct news {
  epoch_number epoch = 0;
  log_position previous;
  change_list changes;

  static auto fields(auto& self) { return std::tie(self.epoch, self.previous, self.changes); }
};

/// "I no longer have the changes up to here."
struct gap {
  epoch_number epoch = 0;
  log_position forgotten;

  static auto fields(auto& self) { return std::tie(self.epoch, self.forgotten); }
};

// Snapshots.

struct chunk_request {
  /// The rows after this key.
  std::string after;
  /// If set, the asker believes that it has every row written before this time.
  std::optional<wall_time> since;

  static auto fields(auto& self) { return std::tie(self.after, self.since); }
};

/// Lets the receiver of only the newer rows check that it really has all the others.
struct range_check {
  /// Older tombstones and receipts are left out, because each replica drops them in its own time.
  wall_time tombstones_from;
  wall_time receipts_from;
  std::uint64_t hash = 0;

  static auto fields(auto& self) {
    return std::tie(self.tombstones_from, self.receipts_from, self.hash);
  }
};

struct chunk {
  epoch_number epoch = 0;
  /// It covers the keys after the first and up to the second, or to the end if there is none.
  std::string after;
  std::optional<std::string> through;
  /// The change that these rows are as of, and the voters then. It moves on from chunk to chunk.
  log_position as_of;
  voter_set voters;
  std::vector<row> rows;
  /// Set if `rows` has only those written since the time asked for.
  std::optional<range_check> check;

  static auto fields(auto& self) {
    return std::tie(self.epoch, self.after, self.through, self.as_of, self.voters, self.rows,
                    self.check);
  }
};

// Requests on their way to the owner.

struct forward {
  call_id call{};
  /// Rises with each forward on a link, so that no request is carried out twice.
  std::uint64_t serial = 0;
  /// How many nodes have passed it on, the sender included.
  std::uint8_t hops = 0;
  keyward::request request;

  static auto fields(auto& self) {
    return std::tie(self.call, self.serial, self.hops, self.request);
  }
};

/// A reply, and where in the log it stands.
struct answer {
  keyward::reply reply;
  /// Whoever has applied the log this far shows nothing older than the reply.
  log_index as_of = 0;
  /// False if the reply need not be what the key holds there: the repeat of an earlier outcome, or
  /// the basis for a turn.
  bool current = true;

  static auto fields(auto& self) { return std::tie(self.reply, self.as_of, self.current); }
};

struct forward_reply {
  call_id call{};
  std::uint64_t serial = 0;
  /// Nothing if the request found no owner. It then had no effect.
  std::optional<keyward::answer> answer;

  static auto fields(auto& self) { return std::tie(self.call, self.serial, self.answer); }
};

// About the whole cluster. These go to the first partition.

/// What the sender has heard of everyone's progress under one revision of the roster.
struct cluster_progress {
  std::uint64_t revision = 0;
  /// For each member, in the roster's order: it has no provisional write from before this time.
  std::vector<wall_time> drained;
  /// The partitions whose replicas are those that the roster wants; empty outside a transition.
  std::vector<partition_id> placed;

  static auto fields(auto& self) { return std::tie(self.revision, self.drained, self.placed); }
};

/// The hashes of keys that were read through the sender, for the receiver's eviction policies.
struct recent_reads {
  std::vector<std::uint64_t> keys;

  static auto fields(auto& self) { return std::tie(self.keys); }
};

/// From level 2. "What time is it there?"
struct clock_probe {
  /// The asker's uptime.
  wall_time::duration asked_at{};

  static auto fields(auto& self) { return std::tie(self.asked_at); }
};

struct clock_reading {
  wall_time::duration asked_at{};
  /// The sender's own clock, and the time that it has heard a majority agree on.
  wall_time own;
  std::optional<wall_time> agreed;

  static auto fields(auto& self) { return std::tie(self.asked_at, self.own, self.agreed); }
};

/// From level 2. "My disk has room for only so many more bytes."
struct disk_report {
  std::uint64_t room = 0;

  static auto fields(auto& self) { return std::tie(self.room); }
};

/// In protocol 2. It stands in for a heartbeat that waits behind a large change.
struct owner_alive {
  epoch_number epoch = 0;

  static auto fields(auto& self) { return std::tie(self.epoch); }
};

// Fresh reads, from level 2. Any shard answers these, for all the node's partitions.

struct position_probe {
  std::uint64_t number = 0;
  std::vector<partition_id> partitions;

  static auto fields(auto& self) { return std::tie(self.number, self.partitions); }
};

struct position_report {
  std::uint64_t number = 0;
  /// For each partition of the probe: the sender's epoch, and how far it has committed as the owner
  /// in that epoch, or 0.
  std::vector<log_position> positions;

  static auto fields(auto& self) { return std::tie(self.number, self.positions); }
};

// Surveys, from level 2. These go to the first partition.

struct survey_question {
  /// It rises with each.
  std::uint64_t number = 0;
  /// A `member_question`.
  blob question;

  static auto fields(auto& self) { return std::tie(self.number, self.question); }
};

struct survey_answer {
  std::uint64_t number = 0;
  member_answer answer;

  static auto fields(auto& self) { return std::tie(self.number, self.answer); }
};

/// A message is sent with its place in this list, so a new one goes at the end.
using peer_message =
    std::variant<vote_request, vote_reply, append, append_reply, take_over, digest, news, gap,
                 chunk_request, chunk, forward, forward_reply, cluster_progress, roster,
                 recent_reads, clock_probe, clock_reading, owner_alive, disk_report, position_probe,
                 position_report, survey_question, survey_answer>;

struct envelope {
  partition_id partition{};
  peer_message message;

  static auto fields(auto& self) { return std::tie(self.partition, self.message); }
};

} // namespace keyward
