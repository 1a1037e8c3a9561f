// The structs of disk format 1 and peer protocol 1, as version 0.1 has them. Never change them.
// Each field means what the field of that name means in today's struct.
//
// What is not here has the same bytes in both formats: the journal's steps, the table's headers,
// receipts, the results of edits, and the pages of listings and of events. Tests pin those bytes.
#pragma once

#include "messages/codec/codec.hpp"

namespace keyward::format_1 {

// Rows.

enum class entry_kind : std::uint8_t { live, tombstone, receipt, internal };
constexpr bool is_known(entry_kind tested) noexcept {
  return tested <= entry_kind::internal;
}

enum class event_kind : std::uint8_t { set, deleted, expired, evicted, watching, gap };
constexpr bool is_known(event_kind tested) noexcept {
  return tested <= event_kind::gap;
}

struct lifespan {
  wall_time expires{};
  wall_time::duration idle{};
  wall_time limit{};
  bool own{};
  static auto fields(auto& self) { return std::tie(self.expires, self.idle, self.limit, self.own); }
};

struct entry {
  entry_kind kind{};
  keyward::version version{};
  wall_time written{};
  blob content{};
  blob long_key{};
  std::optional<format_1::lifespan> lifespan{};
  event_kind removal{};
  static auto fields(auto& self) {
    return std::tie(self.kind, self.version, self.written, self.content, self.long_key,
                    self.lifespan, self.removal);
  }
};

struct row {
  std::string key{};
  std::optional<format_1::entry> entry{};
  static auto fields(auto& self) { return std::tie(self.key, self.entry); }
};

struct voter_set {
  std::vector<member_id> voters{};
  std::uint64_t revision{};
  static auto fields(auto& self) { return std::tie(self.voters, self.revision); }
};

struct change {
  std::uint64_t epoch{};
  std::vector<row> rows{};
  std::optional<voter_set> voters{};
  static auto fields(auto& self) { return std::tie(self.epoch, self.rows, self.voters); }
};

// The roster, and greetings.

enum class member_state : std::uint8_t { active, joining, leaving };
constexpr bool is_known(member_state tested) noexcept {
  return tested <= member_state::leaving;
}

struct member {
  member_id id{};
  std::string peer_address{};
  std::string client_address{};
  member_state state{};
  static auto fields(auto& self) {
    return std::tie(self.id, self.peer_address, self.client_address, self.state);
  }
};

struct roster {
  cluster_id cluster{};
  std::uint16_t partitions{};
  std::uint16_t replicas{};
  std::vector<member> members{};
  std::vector<member_id> founders{};
  std::uint64_t revision{};
  std::uint64_t last_departure{};
  static auto fields(auto& self) {
    return std::tie(self.cluster, self.partitions, self.replicas, self.members, self.founders,
                    self.revision, self.last_departure);
  }
};

struct admit {
  member newcomer{};
  member_id replaces{};
  std::uint64_t asked_at{};
  static auto fields(auto& self) { return std::tie(self.newcomer, self.replaces, self.asked_at); }
};

struct relocate {
  member moved{};
  static auto fields(auto& self) { return std::tie(self.moved); }
};

struct dismiss {
  member_id id{};
  static auto fields(auto& self) { return std::tie(self.id); }
};

struct conclude_moves {
  std::uint64_t revision{};
  static auto fields(auto& self) { return std::tie(self.revision); }
};

using amendment = std::variant<admit, relocate, dismiss, conclude_moves>;

enum class join_state : std::uint8_t { founding, applying, member };
constexpr bool is_known(join_state tested) noexcept {
  return tested <= join_state::member;
}

enum class link_terms : std::uint8_t { no, yes, duplicate };
constexpr bool is_known(link_terms tested) noexcept {
  return tested <= link_terms::duplicate;
}

struct hello {
  member sender{};
  std::uint64_t instance{};
  join_state state{};
  std::optional<format_1::roster> roster{};
  static auto fields(auto& self) {
    return std::tie(self.sender, self.instance, self.state, self.roster);
  }
};

struct greeting {
  format_1::hello hello{};
  link_terms link{};
  static auto fields(auto& self) { return std::tie(self.hello, self.link); }
};

// Requests and replies. The row of a provisional write holds a request too.

enum class operation : std::uint8_t {
  recent_read,
  latest_read,
  expire,
  load,
  renew_lease,
  end_lease,
  await_lease,
  list,
  follow,
  write,
  edit,
  merge,
  amend_roster,
  fill,
  evict,
  invalidate,
  invalidate_partition
};
constexpr bool is_known(operation tested) noexcept {
  return tested <= operation::invalidate_partition;
}

enum class edit_kind : std::uint8_t {
  get,
  exists,
  length,
  range,
  deadline,
  refuse,
  set,
  erase,
  append,
  overwrite,
  add,
  add_float,
  expire
};
constexpr bool is_known(edit_kind tested) noexcept {
  return tested <= edit_kind::expire;
}

enum class errc : std::uint8_t {
  invalid_input = 1,
  too_big,
  no_quorum,
  loading,
  overloaded,
  full,
  unreachable,
  contended,
  timed_out,
  outcome_unknown,
  in_use,
  storage_failure,
  would_deadlock,
  closed,
  load_failed,
  load_cycle,
  cancelled,
  denied
};
constexpr bool is_known(errc tested) noexcept {
  return tested >= errc::invalid_input && tested <= errc::denied;
}

enum class outcome : std::uint8_t { applied, mismatch, stale, provisional };
constexpr bool is_known(outcome tested) noexcept {
  return tested <= outcome::provisional;
}

enum class lease_state : std::uint8_t { granted, taken, ended, shared };
constexpr bool is_known(lease_state tested) noexcept {
  return tested <= lease_state::shared;
}

struct entry_key {
  std::string stored{};
  blob whole{};
  static auto fields(auto& self) { return std::tie(self.stored, self.whole); }
};

struct expiry_terms {
  std::optional<wall_time::duration> ttl{};
  bool keep{};
  std::optional<wall_time> at{};
  static auto fields(auto& self) { return std::tie(self.ttl, self.keep, self.at); }
};

struct lease_terms {
  version token{};
  wall_time::duration length{};
  std::optional<wall_time::duration> refresh_after{};
  bool wait{};
  member_id through{};
  std::uint64_t asker{};
  static auto fields(auto& self) {
    return std::tie(self.token, self.length, self.refresh_after, self.wait, self.through,
                    self.asker);
  }
};

struct edit {
  edit_kind kind{};
  blob operand{};
  std::int64_t first{};
  std::int64_t last{};
  expiry_terms expiry{};
  std::optional<bool> only_if_there{};
  std::optional<bool> only_if_later{};
  std::optional<blob> only_if_equal{};
  bool gives_old{};
  static auto fields(auto& self) {
    return std::tie(self.kind, self.operand, self.first, self.last, self.expiry, self.only_if_there,
                    self.only_if_later, self.only_if_equal, self.gives_old);
  }
};

struct request {
  operation what{};
  entry_key key{};
  blob next{};
  std::optional<blob> guard{};
  std::optional<version> basis{};
  std::string id{};
  std::optional<wall_time> contending_since{};
  wall_time written{};
  expiry_terms expiry{};
  wall_time expired_through{};
  std::optional<lease_terms> lease{};
  std::optional<partition_id> partition{};
  std::uint64_t growth{};
  static auto fields(auto& self) {
    return std::tie(self.what, self.key, self.next, self.guard, self.basis, self.id,
                    self.contending_since, self.written, self.expiry, self.expired_through,
                    self.lease, self.partition, self.growth);
  }
};

struct failure {
  errc code{};
  std::string message{};
  static auto fields(auto& self) { return std::tie(self.code, self.message); }
};

struct lease_news {
  lease_state state{};
  version token{};
  wall_time::duration held_for{};
  static auto fields(auto& self) { return std::tie(self.state, self.token, self.held_for); }
};

struct reply {
  std::optional<format_1::failure> failure{};
  format_1::outcome outcome{};
  blob held{};
  keyward::version version{};
  wall_time written{};
  std::optional<format_1::lifespan> lifespan{};
  std::uint64_t replaced{};
  std::optional<lease_news> lease{};
  blob results{};
  static auto fields(auto& self) {
    return std::tie(self.failure, self.outcome, self.held, self.version, self.written,
                    self.lifespan, self.replaced, self.lease, self.results);
  }
};

// Messages between nodes.

enum class ballot : std::uint8_t { poll, election, handover };
constexpr bool is_known(ballot tested) noexcept {
  return tested <= ballot::handover;
}

struct log_position {
  std::uint64_t epoch{};
  std::uint64_t index{};
  static auto fields(auto& self) { return std::tie(self.epoch, self.index); }
};

struct vote_request {
  std::uint64_t epoch{};
  ballot kind{};
  log_position last{};
  static auto fields(auto& self) { return std::tie(self.epoch, self.kind, self.last); }
};

struct vote_reply {
  std::uint64_t epoch{};
  ballot kind{};
  bool granted{};
  static auto fields(auto& self) { return std::tie(self.epoch, self.kind, self.granted); }
};

struct append {
  std::uint64_t epoch{};
  log_position previous{};
  std::vector<std::shared_ptr<const change>> changes{};
  std::uint64_t committed{};
  std::optional<std::uint64_t> round{};
  static auto fields(auto& self) {
    return std::tie(self.epoch, self.previous, self.changes, self.committed, self.round);
  }
};

struct append_reply {
  std::uint64_t epoch{};
  bool accepted{};
  std::uint64_t index{};
  std::uint64_t round{};
  static auto fields(auto& self) {
    return std::tie(self.epoch, self.accepted, self.index, self.round);
  }
};

struct take_over {
  std::uint64_t epoch{};
  static auto fields(auto& self) { return std::tie(self.epoch); }
};

struct digest {
  std::uint64_t reached{};
  static auto fields(auto& self) { return std::tie(self.reached); }
};

struct news {
  std::uint64_t epoch{};
  log_position previous{};
  std::vector<std::shared_ptr<const change>> changes{};
  static auto fields(auto& self) { return std::tie(self.epoch, self.previous, self.changes); }
};

struct gap {
  std::uint64_t epoch{};
  log_position forgotten{};
  static auto fields(auto& self) { return std::tie(self.epoch, self.forgotten); }
};

struct chunk_request {
  std::string after{};
  std::optional<wall_time> since{};
  static auto fields(auto& self) { return std::tie(self.after, self.since); }
};

struct range_check {
  wall_time tombstones_from{};
  wall_time receipts_from{};
  std::uint64_t hash{};
  static auto fields(auto& self) {
    return std::tie(self.tombstones_from, self.receipts_from, self.hash);
  }
};

struct chunk {
  std::uint64_t epoch{};
  std::string after{};
  std::optional<std::string> through{};
  log_position as_of{};
  voter_set voters{};
  std::vector<row> rows{};
  std::optional<range_check> check{};
  static auto fields(auto& self) {
    return std::tie(self.epoch, self.after, self.through, self.as_of, self.voters, self.rows,
                    self.check);
  }
};

struct forward {
  call_id call{};
  std::uint64_t serial{};
  std::uint8_t hops{};
  format_1::request request{};
  static auto fields(auto& self) {
    return std::tie(self.call, self.serial, self.hops, self.request);
  }
};

struct answer {
  format_1::reply reply{};
  std::uint64_t as_of{};
  bool current{};
  static auto fields(auto& self) { return std::tie(self.reply, self.as_of, self.current); }
};

struct forward_reply {
  call_id call{};
  std::uint64_t serial{};
  std::optional<format_1::answer> answer{};
  static auto fields(auto& self) { return std::tie(self.call, self.serial, self.answer); }
};

struct cluster_progress {
  std::uint64_t revision{};
  std::vector<wall_time> drained{};
  std::vector<partition_id> placed{};
  static auto fields(auto& self) { return std::tie(self.revision, self.drained, self.placed); }
};

struct recent_reads {
  std::vector<std::uint64_t> keys{};
  static auto fields(auto& self) { return std::tie(self.keys); }
};

using peer_message = std::variant<vote_request, vote_reply, append, append_reply, take_over, digest,
                                  news, gap, chunk_request, chunk, forward, forward_reply,
                                  cluster_progress, roster, recent_reads>;

struct envelope {
  partition_id partition{};
  peer_message message{};
  static auto fields(auto& self) { return std::tie(self.partition, self.message); }
};

} // namespace keyward::format_1
