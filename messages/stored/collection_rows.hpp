// The rows that a large collection has beside its entry. All of them are from level 2.
//
// They are named by a *generation*: the version of the write that made the collection large. So a
// key that is deleted and made again shares no row with what it held before.
#pragma once

#include <keyward/limits.hpp>

#include "messages/values/collection_forms.hpp"

namespace keyward {

inline constexpr char node_prefix = 'c';
/// A row under this and a generation says that its nodes are no longer needed, and are to be
/// erased.
inline constexpr char dropped_prefix = 'b';

[[nodiscard]] std::string node_key(version generation, std::uint64_t node);
/// A bucket is a node too, but buckets are numbered apart, from 0.
[[nodiscard]] std::string bucket_key(version generation, std::uint64_t bucket);
[[nodiscard]] std::string dropped_key(version generation);

/// What that row holds.
struct dropped_nodes {
  version generation{};
  /// None with a higher number is left.
  std::uint64_t last = 0;
  std::uint64_t buckets = 0;

  /// How many keys are still to be tried. Not all of them have a row.
  [[nodiscard]] std::uint64_t left() const noexcept { return last + buckets; }
  [[nodiscard]] std::string take_key() {
    return last > 0 ? node_key(generation, last--) : bucket_key(generation, --buckets);
  }

  static auto fields(auto& self) { return std::tie(self.generation, self.last, self.buckets); }
};

/// The top of a tree of elements.
struct tree_root {
  /// 0 if it is the only leaf.
  std::uint8_t height = 0;
  std::string_view elements{};

  static auto fields(auto& self) { return std::tie(self.height, self.elements); }
};

/// The top of the elements that are found by name.
struct table_root {
  std::uint64_t buckets = 0;
  /// All of them, while there are no buckets.
  std::string_view elements{};

  static auto fields(auto& self) { return std::tie(self.buckets, self.elements); }
};

struct collection_header {
  collection_type type{};
  /// See `bytes_outside`.
  std::uint64_t node_bytes = 0;
  version generation{};
  /// No node has a higher number, and none is ever given out twice.
  std::uint64_t last_node = 0;
  std::uint64_t count = 0;
  /// What the elements take when they are packed.
  std::uint64_t element_bytes = 0;
  /// How many elements have left a list at its start, less those that have come there.
  std::int64_t start = 0;
  /// A list, or a sorted set by score.
  tree_root by_rank{};
  /// A hash, a set, or a sorted set's scores.
  table_root by_name{};

  [[nodiscard]] dropped_nodes all_nodes() const noexcept {
    return {generation, last_node, by_name.buckets};
  }

  /// It refers to `content`.
  [[nodiscard]] static collection_header decode(std::string_view content);
  [[nodiscard]] blob encode() const;

  static auto fields(auto& self) {
    return std::tie(self.generation, self.last_node, self.count, self.element_bytes, self.start,
                    self.by_rank, self.by_name);
  }
};

struct node_write {
  std::string key;
  /// Empty erases.
  std::string elements{};

  static auto fields(auto& self) { return std::tie(self.key, self.elements); }
};

/// What is written together with an entry.
struct node_changes {
  std::vector<node_write> writes{};
  /// The nodes of the value that is replaced are to stay, because another key takes its header.
  bool hands_over = false;

  static auto fields(auto& self) { return std::tie(self.writes, self.hands_over); }
};

/// About the most that elements of this size add to a collection. They take more in a tree than
/// they do packed, and a sorted set has each twice.
[[nodiscard]] constexpr std::uint64_t room_for_elements(std::size_t bytes) noexcept {
  return 3 * bytes + 32;
}

/// What a collection may count for, and what one write may store of it.
inline constexpr std::uint64_t max_collection_bytes = std::uint64_t{512} << 20U;
inline constexpr std::uint64_t max_node_bytes_a_write = std::uint64_t{128} << 20U;
/// A tagged value with just one element must be within the limit of a value, for backups.
inline constexpr std::size_t tagging_bytes = 64;
inline constexpr std::size_t max_element_bytes = max_value_bytes - tagging_bytes;

} // namespace keyward
