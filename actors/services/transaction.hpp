// Transactions over any keys, as the node that has the client runs them.
//
// Each key's step is an ordinary request to its coordinator, which leaves an intent where it would
// have stored a value. When all have, and the keys that were only read are confirmed unchanged, the
// coordinator of one key, the decider, stores the verdict. Then the intents become values.
//
// Versions and intents make that serializable. Holds and ranks only see to progress. A first
// attempt goes to all its keys at once, and waits for older transactions but gives way to younger
// ones. A later attempt first holds its keys in their order, waiting for whoever has them, and no
// first attempt waits for it. So no waits form a circle, and each key's line moves.
#pragma once

#include <keyward/pending.hpp>

#include "actors/shared/node_state.hpp"

namespace keyward {

/// The least `transaction_header::patience`.
inline constexpr std::chrono::milliseconds shortest_patience{1500};

/// No key is ever at it.
inline constexpr version no_version{0, 1};

/// What a transaction needs of its node.
struct transaction_host {
  node_state* node = nullptr;
  /// Puts a reply to each request in the vector, which must last until then.
  std::function<pending<void>(std::vector<request>, std::vector<reply>&)> send;
};

/// Sends reads as steps of a transaction, and yields their replies. It throws if any fails.
using key_reader = std::function<pending<std::vector<reply>>(std::vector<request>)>;

struct seen_key {
  entry_key key;
  version seen;
};

struct transaction_plan {
  /// None comes twice.
  std::vector<entry_key> keys{};
  /// The places of those whose values `make_steps` needs.
  std::vector<std::size_t> consulted{};
  /// Given a reply for each of those, makes a latest read, a write or an edit for each key. Any of
  /// them may have a guard or a basis. It is called once for each attempt, and may throw an
  /// `error`.
  std::function<std::vector<request>(std::span<const reply>)> make_steps{};
  /// A repeat that has this id, and writes the same keys, gets the first outcome.
  std::string id{};
  /// Whether the replies to writes are to have what the keys hold afterwards.
  bool shows_values = false;
  /// If set, it runs before `make_steps` and is given the same. It may read those keys again.
  std::function<pending<void>(std::span<const reply>, const key_reader&)> study{};
  /// These two are for a plan that finds its keys as it goes. The first is called when `study` ends
  /// in any way, and gives the further keys that this has read. They follow `keys`. The second
  /// gives the keys that the next attempt holds and consults.
  std::function<std::vector<seen_key>()> take_found_keys{};
  std::function<std::vector<entry_key>()> choose_keys{};
};

/// The plan of steps that need no look at any key.
[[nodiscard]] transaction_plan plan_transaction(std::vector<request> steps, std::string id = {});

struct transaction_result {
  /// Unless it is `errc::outcome_unknown`, nothing has changed.
  std::optional<keyward::failure> failure{};
  /// Not `applied` if some step's basis or guard did not hold. Nothing has changed then either.
  keyward::outcome outcome = outcome::applied;
  /// For each step, if it is `applied` or the plan `shows_values`.
  std::vector<reply> replies{};
};

/// The cluster must be at level 2. It completes on the thread that brings the last reply.
[[nodiscard]] pending<transaction_result> run_transaction(transaction_host host,
                                                          transaction_plan plan);

/// What one shard has of a transaction that should be over.
struct overdue_transaction {
  transaction_header of{};
  /// Those that have its intents.
  std::vector<entry_key> keys{};
  /// From its verdict, if that is here.
  std::vector<partition_id> partitions{};
};

} // namespace keyward
