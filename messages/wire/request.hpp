// What a node is asked about one key or one partition, and what it answers.
#pragma once

#include <keyward/error.hpp>
#include <keyward/pattern.hpp>

#include "messages/stored/entry_key.hpp"
#include "messages/stored/intent.hpp"
#include "messages/stored/lifespan.hpp"
#include "messages/text/size_check.hpp"
#include "messages/wire/amendment.hpp"

#include <optional>
#include <string>

namespace keyward {

enum class operation : std::uint8_t {
  recent_read = 0,
  latest_read = 1,
  /// Removes an entry or a lease that is due, as the owner does before anything else. It also
  /// brings the entry's deadline up to date, if its namespace's expiry has changed.
  expire = 2,
  /// Asks for the value or else for the lease to load it. The asker's node does the waiting.
  load = 3,
  /// `applied`, or `stale` if the lease is void. So are `end_lease` and `fill`.
  renew_lease = 4,
  /// With a message in `next` the load has failed. With none, a waiter takes over.
  end_lease = 5,
  /// Answered when the lease ends, or after a while with `lease_state::taken`.
  await_lease = 6,
  /// `next` is a `listing_request`, and the reply holds a `listing`.
  list = 7,
  /// `next` is the last change seen, if any, and the reply holds an `event_page`.
  follow = 8,

  write = 9,
  /// `next` is a list of `edit`s, and the reply has their results unless it is `stale`.
  edit = 10,
  /// A provisional write on its way to the owner: `applied` if it is the later, else `provisional`.
  merge = 11,
  /// `next` is an `amendment`.
  amend_roster = 12,
  fill = 13,
  /// Removes the entry if it is still at `basis`.
  evict = 14,
  /// Voids the key's lease, and removes its entry if the selection in `guard` picks the value.
  invalidate = 15,
  /// Invalidates all that the selection in `guard` picks in one partition. It is not forwarded.
  invalidate_partition = 16,

  // The rest are from level 2. These two are not forwarded as they are.

  /// A latest read that becomes a recent one if it takes too long.
  fresh_read = 17,
  /// Answered once the key's owner has said how far it has committed, or has been slow to. With a
  /// `partition` it is about all those of that partition's shard. See `freshness_prober`.
  await_freshness = 18,

  // These are the steps of a `transaction`, and so are a latest read, a write and an edit that name
  // one. The last two then leave an intent in place of a value.

  /// Keeps other writes from the key, until `confirm`, `release` or the end of an intent.
  hold = 19,
  /// `stale` unless the key is still at `basis`.
  confirm = 20,
  release = 21,
  /// These two go to the decider, and are `applied` if the transaction is committed and `stale` if
  /// it never will be. The first of them decides. `next` lists the partitions that have intents.
  commit = 22,
  abort = 23,
  apply_intent = 24,
  drop_intent = 25,
  /// `replaced` is how many intents the transaction has left in a partition.
  count_intents = 26,
  /// Erases the verdict, or keeps it only as long as a receipt.
  erase_verdict = 27,
  retire_verdict = 28,

  /// `next` is a `member_question`, and `results` lists the answers. See `surveyor`.
  survey = 29,
};

/// Whether an operation or an edit may store a value.
enum class access_kind : std::uint8_t { unknown, read, write };

[[nodiscard]] constexpr access_kind access_of(operation tested) noexcept {
  switch (tested) {
    case operation::recent_read:
    case operation::latest_read:
    case operation::expire:
    case operation::load:
    case operation::renew_lease:
    case operation::end_lease:
    case operation::await_lease:
    case operation::list:
    case operation::follow:
    case operation::fresh_read:
    case operation::await_freshness:
    case operation::hold:
    case operation::confirm:
    case operation::release:
    case operation::survey:
    case operation::count_intents: return access_kind::read;
    case operation::write:
    case operation::edit:
    case operation::merge:
    case operation::amend_roster:
    case operation::fill:
    case operation::evict:
    case operation::invalidate:
    case operation::invalidate_partition:
    case operation::commit:
    case operation::abort:
    case operation::apply_intent:
    case operation::drop_intent:
    case operation::erase_verdict:
    case operation::retire_verdict: return access_kind::write;
  }
  return access_kind::unknown;
}

[[nodiscard]] constexpr bool is_known(operation tested) noexcept {
  return access_of(tested) != access_kind::unknown;
}

[[nodiscard]] constexpr bool needs_transaction(operation tested) noexcept {
  using enum operation;
  return tested == hold || tested == confirm || tested == release || tested == commit ||
         tested == abort || tested == apply_intent || tested == drop_intent ||
         tested == count_intents || tested == erase_verdict || tested == retire_verdict;
}

struct lease_terms {
  /// The lease that is renewed, ended, awaited or filled.
  version token{};
  wall_time::duration length{};
  /// A value this old is stale: a load gets it, and the lease to replace it.
  std::optional<wall_time::duration> refresh_after{};
  bool wait = true;
  /// The node that the load came through, and its number there, so that a repeat gets its lease.
  member_id through{};
  std::uint64_t asker = 0;

  static auto fields(auto& self) {
    return std::tie(self.token, self.length, self.refresh_after, self.wait, self.through,
                    self.asker);
  }
};

/// The deadline that a write asks for. With no field set, the namespace's applies.
struct expiry_terms {
  std::optional<wall_time::duration> ttl{};
  /// Keeps a deadline that an earlier write gave. It beats the others, if there is one to keep.
  bool keep = false;
  std::optional<wall_time> at{};

  [[nodiscard]] std::optional<wall_time> deadline_from(wall_time now) const {
    return ttl ? now + *ttl : at;
  }

  static auto fields(auto& self) { return std::tie(self.ttl, self.keep, self.at); }
};

/// Makes a request a step of a transaction.
struct transaction_terms {
  transaction_header of;
  /// It waits for a key that a transaction of a lower rank than this holds. Otherwise it fails as
  /// `errc::contended`.
  std::uint64_t waits_below = 0;
  /// Its writes depend on what some key held.
  bool is_guarded = false;
  /// The replies to its writes have the key's value.
  bool shows_values = false;

  friend bool operator==(const transaction_terms&, const transaction_terms&) = default;

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.of, self.waits_below, self.is_guarded, self.shows_values);
  }
};

/// How much of a large collection a request may deal with.
enum class extent : std::uint8_t { few_elements = 0, walks_many = 1, shows_many = 2 };

[[nodiscard]] constexpr bool is_known(extent tested) noexcept {
  switch (tested) {
    case extent::few_elements:
    case extent::walks_many:
    case extent::shows_many: return true;
  }
  return false;
}

struct request {
  operation what = operation::recent_read;
  /// For a request about a partition, any key of the namespace.
  entry_key key;

  /// The encoded value to store; empty erases. From level 2 a read of a value may have edits here:
  /// the reply may then have their results, and nothing that they write is stored.
  blob next{};
  /// An encoded pattern that the present value must match.
  std::optional<blob> guard{};
  /// The version that the key must be at. For a merge, the one that its node had seen.
  std::optional<version> basis{};
  /// Repeats of a write with an id get the first outcome. Empty for none.
  std::string id{};
  /// Asks for a turn: see `key_coordinator`.
  std::optional<wall_time> contending_since{};
  /// For a merge, when the write was made.
  wall_time written{};
  expiry_terms expiry{};
  /// Only from version 0.1: its node has hidden a deadline this late, so the owner's clock counts
  /// as no earlier.
  wall_time expired_through{};
  std::optional<lease_terms> lease{};
  /// Set if the key does not decide it.
  std::optional<partition_id> partition{};
  /// For edits, the most that they can add to the value, however short they are.
  std::uint64_t growth = 0;
  /// From level 2. Unless it is 0, there are this many edits and each is a write of its own, as if
  /// they had come one by one. The reply may have the results of only the first few, which are then
  /// all that were made. A `write` stands for this many, and takes the last of as many versions.
  std::uint16_t separate_edits = 0;
  /// From level 2: it is Redis's `WATCH`, or its `basis` is from one. See `watched_absences`.
  bool is_watch = false;
  /// From level 2.
  std::optional<transaction_terms> transaction{};
  /// From level 2: it is for Redis's commands, to which a large collection's header will do.
  bool takes_header = false;
  /// From level 2: that of its edits.
  keyward::extent extent = extent::few_elements;
  /// From level 2: the time that its edits go by, if not the owner's. It is that of the script
  /// which has tried them out.
  std::optional<wall_time> edits_at{};
  /// For a fresh read, how long it has waited already. It is not sent.
  wall_time::duration waited{};

  /// Whether it stores no value, and so may be repeated freely and is never in doubt.
  [[nodiscard]] bool is_read() const noexcept { return access_of(what) == access_kind::read; }

  [[nodiscard]] bool is_read_of_value() const noexcept {
    return what == operation::recent_read || what == operation::fresh_read ||
           what == operation::latest_read;
  }

  [[nodiscard]] bool reads_with_edits() const noexcept {
    return is_read_of_value() && !next.empty();
  }

  /// Whether a header in the reply is to be replaced by the packed collection.
  [[nodiscard]] bool needs_whole_value() const noexcept {
    if (transaction)
      return transaction->shows_values &&
             (what == operation::latest_read || what == operation::write);
    return what == operation::write || what == operation::load ||
           (is_read_of_value() && !takes_header && !is_watch);
  }

  /// Whether it is a write that depends on nothing that the key holds.
  [[nodiscard]] bool is_plain_write() const noexcept {
    return what == operation::write && !guard && !basis && !transaction;
  }

  /// Whether it is the step of a transaction that leaves an intent.
  [[nodiscard]] bool prepares() const noexcept {
    return transaction && (what == operation::write || what == operation::edit);
  }

  /// Whether it helps to end a transaction, and so must wait for no hold, nor for what does.
  [[nodiscard]] bool ends_transaction() const noexcept {
    return transaction && !prepares() && what != operation::latest_read &&
           what != operation::hold && what != operation::confirm;
  }

  /// Whether it is a write that does. The guard `M.and()` only keeps a write from being
  /// provisional.
  [[nodiscard]] bool is_guarded_write() const;

  /// Whether a second attempt is safe when the first may have taken effect.
  [[nodiscard]] bool is_repeatable() const noexcept {
    // An intent that came again after its transaction had committed would be applied again.
    if (transaction)
      return !prepares();
    return !id.empty() || (what != operation::write && what != operation::edit &&
                           what != operation::fill && what != operation::invalidate);
  }

  /// Roughly what it takes in memory, and what it would with no data.
  static constexpr std::size_t own_bytes = 512;
  [[nodiscard]] std::size_t footprint() const noexcept {
    return own_bytes + growth + key.whole.size() + next.size() + (guard ? guard->size() : 0);
  }

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.what, self.key, self.next, self.guard, self.basis, self.id,
                    self.contending_since, self.written, self.expiry, self.expired_through,
                    self.lease, self.partition, self.growth, self.separate_edits, self.is_watch,
                    self.transaction, self.takes_header, self.extent, self.edits_at);
  }
};

[[nodiscard]] inline partition_id partition_of(const request& asked,
                                               std::size_t partitions) noexcept {
  return asked.partition ? *asked.partition : partition_of(asked.key, partitions);
}

[[nodiscard]] request make_amendment(const amendment& wanted);

/// Throws `errc::invalid_input` if some member may not know a matcher in it.
void check_matchers(const value& checked, cluster_level level);

/// What to write for `stored`. From level 2 a collection's tagged value becomes that collection.
[[nodiscard]] blob encode_to_store(const value& stored, cluster_level level);

/// Whether it is the guard `M.and()`, which anything matches.
[[nodiscard]] bool is_empty_guard(const blob& guard);

/// Nothing for `M.any()`, which makes a write a plain one.
[[nodiscard]] std::optional<blob> encode_guard(const pattern& guard);

/// Throws `errc::too_big` if the value, the guard or the id is past its limit.
void check_limits(const request& checked);
void check_value_size(std::string_view encoded);

/// Throws `errc::invalid_input`, naming `what`, unless `given` is from 1 ms to 100 years.
[[nodiscard]] wall_time::duration checked_span(std::string_view what,
                                               std::chrono::milliseconds given);

struct failure {
  errc code{};
  std::string message;

  static auto fields(auto& self) { return std::tie(self.code, self.message); }
};

enum class lease_state : std::uint8_t {
  granted = 0,
  /// Another caller has it.
  taken = 1,
  /// This request has ended it.
  ended = 2,
  /// It has ended, and the reply holds a result that was not stored.
  shared = 3,
};

[[nodiscard]] constexpr bool is_known(lease_state tested) noexcept {
  switch (tested) {
    case lease_state::granted:
    case lease_state::taken:
    case lease_state::ended:
    case lease_state::shared: return true;
  }
  return false;
}

struct lease_news {
  lease_state state{};
  version token{};
  /// For one that has ended, how long it was held.
  wall_time::duration held_for{};

  static auto fields(auto& self) { return std::tie(self.state, self.token, self.held_for); }
};

struct reply {
  /// If set, the other fields mean nothing.
  std::optional<keyward::failure> failure{};
  /// Always `applied` for a read.
  keyward::outcome outcome = outcome::applied;
  /// What the key holds afterwards, encoded.
  blob held{};
  keyward::version version{};
  wall_time written{};
  std::optional<keyward::lifespan> lifespan{};
  /// How many values the request replaced or removed.
  std::uint64_t replaced = 0;
  std::optional<lease_news> lease{};
  /// An encoded list of `edit_result`s.
  blob results{};
  /// Of separate edits that only read, how many found a value and how many did not.
  std::uint16_t hits = 0;
  std::uint16_t misses = 0;
  /// From level 2, and only between nodes: `held` is the request's `next`, and is left out.
  bool holds_next = false;
  /// For the step of a transaction that has its request id: an earlier one had the same, and this
  /// is its outcome.
  bool is_repeat = false;

  static constexpr bool may_grow = true;
  static auto fields(auto& self) {
    return std::tie(self.failure, self.outcome, self.held, self.version, self.written,
                    self.lifespan, self.replaced, self.lease, self.results, self.hits, self.misses,
                    self.holds_next, self.is_repeat);
  }
};

[[nodiscard]] inline reply failed(errc code, std::string message) {
  return {.failure = failure{code, std::move(message)}};
}

[[nodiscard]] inline reply too_many_requests() {
  return failed(errc::overloaded,
                "the node has too many requests in flight; nothing changed. Try again shortly");
}

[[nodiscard]] inline reply node_is_stopping() {
  return failed(errc::loading, "this node is stopping; nothing changed. Use another");
}

[[nodiscard]] inline reply node_stopped() {
  return failed(errc::outcome_unknown, "the node stopped before it had an answer");
}

[[nodiscard]] inline reply not_yet_a_member() {
  return failed(errc::loading, "this node is not yet a member of a cluster; nothing changed. See "
                               "`keyward status`");
}

/// The failure to report of `so_far` and that of `next`: one whose outcome is unknown comes first.
[[nodiscard]] inline const failure* graver(const failure* so_far, const reply& next) noexcept {
  const bool replaces =
      next.failure && (so_far == nullptr || next.failure->code == errc::outcome_unknown);
  return replaces ? &*next.failure : so_far;
}

/// Returns `answered`, or throws its failure.
const reply& succeeded(const reply& answered);

} // namespace keyward
