// Elements by name, in buckets that are rows: linear hashing.
//
// A name's bucket follows from its hash and the number of buckets, so a search reads one row
// however many there are. Each bucket has a range of hashes, and the table grows by halving one
// range at a time. A bucket is the root of a tree, so one that gets a large element or too many
// stays cheap.
#pragma once

#include "storage/collections/element_tree.hpp"

#include <random>

namespace keyward {

struct table_load {
  std::uint64_t elements = 0;
  std::uint64_t bytes = 0;
};

/// In a table of this many buckets, which must have some.
[[nodiscard]] std::uint64_t bucket_of(std::string_view name, std::uint64_t buckets);

class element_table {
public:
  using place = element_tree::place;

  explicit element_table(node_cache& nodes) : nodes_{nodes} {}

  /// `top` must last as long as `owner` does.
  void open(const table_root& top, const blob& owner);
  /// Starts again from these. It erases no nodes.
  void assign(std::uint64_t count, std::string elements);
  [[nodiscard]] table_root root() const noexcept { return {buckets_, lone_leaf_.elements()}; }
  [[nodiscard]] bool has_buckets() const noexcept { return buckets_ > 0; }

  [[nodiscard]] place find(std::string_view name);
  /// As `element_tree::splice`. The table keeps its buckets until the next `fit`.
  element_tree::difference splice(const place& where, std::uint64_t count,
                                  std::optional<element> added);
  /// Brings the number of buckets nearer to what suits `load`, with work in proportion to the
  /// splice that it comes `after`. It voids every place.
  void fit(table_load load, const element_tree::difference& after);

  void visit(const element_visitor& each) const;
  /// As `element_tree::scan`. A cursor stays good however the buckets change. It may stop before it
  /// has visited anything.
  [[nodiscard]] std::uint64_t scan(std::uint64_t cursor, const element_visitor& each);
  /// One of the `count` elements, of which there must be some.
  [[nodiscard]] element pick(std::uint64_t count, std::minstd_rand& random);

private:
  [[nodiscard]] element_tree tree_in(tree_node& root) { return {tree_order::hash, nodes_, root}; }
  [[nodiscard]] element_tree tree_for(std::uint64_t hash);
  void add_bucket();
  void remove_bucket();
  void gather();

  node_cache& nodes_;
  std::uint64_t buckets_ = 0;
  /// Has the elements while there are no buckets.
  tree_node lone_leaf_;
};

} // namespace keyward
