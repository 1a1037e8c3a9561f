#pragma once

#include "storage/lmdb/block_pool.hpp"
#include "storage/store/flat_table.hpp"
#include "storage/store/store.hpp"

#include <functional>
#include <set>
#include <span>

namespace keyward {

/// Rows that are newer than the key table's, encoded as it will store them.
///
/// They are packed into large blocks behind a flat hash index, at less than half the memory of a
/// standard map. That counts twice: the more rows a fold takes, the less it costs for each. Nothing
/// is freed until all is.
class row_overlay {
public:
  struct item {
    std::string_view key;
    /// Empty hides the table's row.
    std::string_view entry;
    std::uint32_t tag = 0;
  };

  row_overlay() = default;
  row_overlay(row_overlay&&) = default;
  row_overlay& operator=(row_overlay&&) = default;

  /// `tag` is the `tag_of` the key's hash.
  [[nodiscard]] std::optional<std::string_view> find(std::string_view key, std::uint32_t tag) const;
  void put(const row_view& written, std::uint32_t tag, block_pool& memory);

  /// The second is of use once the first has had time to work, and says if there was such a row.
  void prefetch_slot(std::uint32_t tag) const noexcept { slots_.prefetch(tag); }
  bool prefetch_row(std::uint32_t tag) const noexcept;

  [[nodiscard]] std::size_t size() const noexcept { return slots_.size(); }
  /// Roughly what it takes in memory.
  [[nodiscard]] std::size_t footprint() const noexcept;

  /// All of them, by key. One thread may call this while others use the rest, `put` excepted.
  [[nodiscard]] std::vector<item> sorted() const;

  /// The first key after `after`, if any. Keys are put in order only once somebody asks.
  [[nodiscard]] std::optional<std::string_view> key_after(std::string_view after) const;

  /// The keys of the tombstones and receipts that were put, some of which are overwritten by now.
  /// Each is listed once it is older than `horizon`, and is then forgotten.
  [[nodiscard]] std::vector<std::string_view> take_older(discard_horizon horizon);

  void list_tombstones(wall_time before, std::vector<std::string>& keys) const;

  /// Visits the keys whose entries have expired at `now`, until `visit` returns false.
  void scan_expired(wall_time now, const std::function<bool(std::string_view)>& visit) const;
  /// No entry expires before this.
  [[nodiscard]] wall_time first_deadline() const noexcept {
    return deadlines_.empty() ? wall_time::max() : deadlines_.front().expires;
  }

private:
  struct slot {
    /// The key's size, the key and the entry.
    char* row = nullptr;
    std::uint32_t tag = 0;
    std::uint32_t entry_bytes = 0;
  };

  struct deadline {
    wall_time expires;
    const char* row = nullptr;
  };

  struct transient {
    wall_time written;
    const char* row = nullptr;
  };

  [[nodiscard]] static item read(const slot& from) noexcept;
  [[nodiscard]] char* allocate(std::size_t bytes, block_pool& memory);
  [[nodiscard]] bool is_current(const deadline& listed) const;

  flat_table<slot> slots_;
  std::span<char> room_;
  std::size_t row_bytes_ = 0;
  std::vector<block_pool::block> blocks_;
  std::vector<std::unique_ptr<char[]>> large_rows_;

  /// Empty until the first `key_after`, and from then on it has every key.
  mutable std::set<std::string_view> order_;
  /// A heap. One whose row has been overwritten stays until it comes to the top.
  mutable std::vector<deadline> deadlines_;
  std::vector<transient> tombstones_;
  std::vector<transient> receipts_;
};

} // namespace keyward
