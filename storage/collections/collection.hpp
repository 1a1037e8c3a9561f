#pragma once

#include "storage/collections/element_table.hpp"

namespace keyward {

/// One hash, set, sorted set or list, opened for reading and changing. It reads only the rows that
/// it needs, and any function may throw what its `node_reader` does, or `node_unavailable`.
///
/// The views that it gives last until its next change or `put`.
class collection {
public:
  /// `content` is of that type, or empty. `source` may be null, and must otherwise outlive it.
  collection(collection_type type, const blob& content, const node_reader* source);
  collection(const collection&) = delete;
  collection& operator=(const collection&) = delete;

  [[nodiscard]] collection_type type() const noexcept { return header_.type; }
  [[nodiscard]] std::uint64_t size() const noexcept { return header_.count; }
  [[nodiscard]] bool is_one_row() const noexcept {
    return has_ranks() ? root_.height == 0 : !names_.has_buckets();
  }
  [[nodiscard]] std::uint64_t element_bytes() const noexcept { return header_.element_bytes; }
  /// Roughly what it would count for if it were saved now.
  [[nodiscard]] std::uint64_t stored_bytes() const noexcept;
  /// See `collection_header::start`.
  [[nodiscard]] std::int64_t start() const noexcept { return header_.start; }

  // By name, for all but lists. The payload of a sorted set's member is its encoded score.

  [[nodiscard]] std::optional<std::string_view> find(std::string_view name);
  /// `choose` gets the present payload, and gives the next or else nothing to leave things so.
  void put(std::string_view name,
           const std::function<std::optional<std::string_view>(std::optional<std::string_view>)>&
               choose);
  /// Returns whether it was there.
  bool erase(std::string_view name);
  /// As `element_table::scan`. A collection of one row is visited whole.
  [[nodiscard]] std::uint64_t scan(std::uint64_t cursor, const element_visitor& each);

  // By rank, for lists and sorted sets.

  /// How many of a sorted set's elements come before this `scored_name`.
  [[nodiscard]] std::uint64_t rank_of(std::string_view scored) { return tree_.find(scored).rank; }
  /// There must be one.
  [[nodiscard]] element at(std::uint64_t rank) { return tree_.at(rank).found.value(); }
  void insert_at(std::uint64_t rank, std::string_view payload);
  void replace_at(std::uint64_t rank, std::string_view payload);
  void erase_range(std::uint64_t first, std::uint64_t count);

  // For all.

  /// For a hash or a set, `first` must be 0.
  void visit(std::uint64_t first, const element_visitor& each) const;
  /// It must not be empty.
  [[nodiscard]] element pick(std::minstd_rand& random);
  [[nodiscard]] blob packed() const;

  /// Returns the entry's content, and adds the nodes that go with it to `out`. `written` is the
  /// version of this write. Throws `errc::too_big` past a limit.
  [[nodiscard]] blob save(version written, std::vector<node_write>& out);

private:
  [[nodiscard]] bool is_sorted_set() const noexcept {
    return header_.type == collection_type::sorted_set;
  }
  [[nodiscard]] bool has_ranks() const noexcept {
    return is_sorted_set() || header_.type == collection_type::list;
  }
  /// The elements of a collection of one row.
  [[nodiscard]] std::string_view lone_leaf() const noexcept {
    return has_ranks() ? root_.elements() : names_.root().elements;
  }
  [[nodiscard]] table_load load() const noexcept { return {size(), element_bytes()}; }

  void assign(std::uint64_t count, std::string elements);
  std::uint64_t splice(const element_tree::place& where, std::uint64_t count,
                       std::optional<element> added);
  void note_rows(bool was_one_row);

  collection_header header_;
  /// As of the header that it was opened with; 0 if it had none.
  std::uint64_t stored_element_bytes_ = 0;
  node_cache nodes_;
  /// For a list or a sorted set.
  tree_node root_;
  element_tree tree_;
  /// For a hash or a set, and for the scores of a sorted set of several rows.
  element_table names_;
};

} // namespace keyward
