// What a batch of the journal holds.
#pragma once

#include "storage/store/disk_format.hpp"
#include "storage/store/partition_state.hpp"

namespace keyward {

struct journal_item {
  partition_id partition{};
  /// Counts the partition's steps, so that recovery can skip those that were folded.
  std::uint64_t sequence = 0;
  /// An encoded `store_step`.
  std::string_view step;

  /// False if it is among the first `applied` steps. Throws `damage` if some are missing.
  [[nodiscard]] bool is_next_after(std::uint64_t applied,
                                   const std::filesystem::path& table) const {
    if (sequence > applied + 1)
      throw damage{table, "it is older than the journal beside it"};
    return sequence == applied + 1;
  }
};

using item_visitor = std::function<void(const journal_item&)>;

/// The items of a batch that is being gathered.
class item_batch {
public:
  void add(partition_id partition, std::uint64_t sequence, const store_step& step) {
    items_(partition, sequence);
    items_.with_length(step);
    ++count_;
  }

  [[nodiscard]] bool empty() const noexcept { return count_ == 0; }
  [[nodiscard]] std::size_t bytes() const noexcept { return items_.view().size(); }

  /// Keeps its memory.
  void clear() noexcept {
    items_.clear();
    count_ = 0;
  }

  [[nodiscard]] std::string pack() const;

  /// Visits the items of what `pack` gave. Throws `malformed` at anything else.
  static void unpack(std::string_view packed, const item_visitor& visit);

private:
  writer items_;
  std::uint64_t count_ = 0;
};

} // namespace keyward
