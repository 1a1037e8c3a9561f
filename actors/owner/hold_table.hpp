#pragma once

#include "actors/owner/conclusion.hpp"
#include "actors/owner/quota.hpp"
#include "storage/store/flat_table.hpp"

namespace keyward {

/// The keys that transactions hold in the partitions that a shard owns, and the requests that wait
/// for them.
///
/// A hold with an intent keeps reads and writes from its key, and ends only with the intent. One
/// with none keeps out only writes, and lapses: it helps a transaction to succeed, and nothing is
/// wrong without it.
class hold_table {
public:
  /// Refusals go to `concluded`.
  hold_table(const shard_context& context, quota& room, std::vector<conclusion>& concluded)
      : context_{context}, quota_{room}, concluded_{concluded} {}

  /// Whether the call may go to its key's coordinator. If not, it is refused, or comes out of
  /// `take_called` when the key is free.
  [[nodiscard]] bool admits(const shared_call& asking) {
    return holds_.empty() || admits_among_holds(asking);
  }

  /// Whether there is no room for another intent.
  [[nodiscard]] bool is_full() const noexcept { return bytes_ > max_transaction_bytes; }

  /// For the step of a transaction, on its way to the coordinator. An intent keeps the room that
  /// its task has reserved. Returns about the size of the key's intent.
  std::size_t take(task& work);

  /// For such a step's decision. Returns the room of an intent that it has ended.
  [[nodiscard]] store_usage note(const decision& made);

  /// For an intent that an earlier owner left.
  void inherit(partition_id partition, std::string key, const transaction_header& of);

  /// Forgets a partition that this node no longer owns.
  void drop(partition_id partition);

  void tick();

  [[nodiscard]] std::vector<shared_call> take_called() { return std::exchange(called_, {}); }

private:
  enum class stage : std::uint8_t { held, preparing, prepared };

  struct hold {
    std::string key;
    partition_id partition{};
    transaction_id holder{};
    std::uint64_t rank = 0;
    /// Holds are numbered as they are taken.
    std::uint64_t number = 0;
    stage reached = stage::held;
    ticks lapses_at = 0;
    std::size_t bytes = 0;
    store_usage reserved{};
    std::vector<shared_call> waiting{};
  };

  struct slot {
    std::uint32_t tag = 0;
    std::unique_ptr<hold> held{};
  };

  [[nodiscard]] bool admits_among_holds(const shared_call& asking);
  [[nodiscard]] bool admits_listing(const shared_call& asking);
  [[nodiscard]] slot* find(std::string_view key, std::uint64_t hash);
  hold& add(partition_id partition, std::string key, std::uint64_t hash,
            const transaction_header& of);
  void resize(hold& held, std::size_t bytes) noexcept;
  void end(slot& over);
  void refuse_overdue(hold& in);

  const shard_context& context_;
  quota& quota_;
  std::vector<conclusion>& concluded_;
  flat_table<slot> holds_;
  std::uint64_t last_number_ = 0;
  /// The sum of the holds' `bytes`.
  std::size_t bytes_ = 0;
  std::vector<shared_call> called_;
};

} // namespace keyward
