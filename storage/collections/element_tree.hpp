// A B+ tree of a collection's elements, whose nodes are rows.
//
// A branch is a list of elements too. Each names the least key that its child may have, and has the
// child's weight and number for its payload. The first one's name is ignored.
//
// A weight is how many elements lie below, which is what finds a rank. In a tree by hash it is only
// an upper bound, so that most writes change one leaf and nothing above it. That still picks
// elements with equal chances, by drawing again after a miss.
#pragma once

#include "storage/collections/node_cache.hpp"

#include <boost/container/small_vector.hpp>

namespace keyward {

enum class tree_order : std::uint8_t {
  position,
  name,
  /// By the hashes of the names, so that a number can say how far a scan has got. Inside a leaf the
  /// elements stay as they came.
  hash,
};

/// A write stores each node that it changes whole, so they are small. One with a single element may
/// be of any size.
inline constexpr std::size_t max_node_bytes = 400;
/// Up to here a collection is one row.
inline constexpr std::size_t max_lone_leaf_bytes = 2048;
/// A scan's cursor is this many of the first bits of a hash.
inline constexpr unsigned cursor_bits = 48;

/// The key of a name in a tree by hash.
[[nodiscard]] std::string hashed_name(std::string_view name);
/// The element of `branch` whose child has `key`. The weight of those before is added to `passed`.
[[nodiscard]] element_list::iterator link_towards(std::string_view key, std::string_view branch,
                                                  std::uint64_t* passed = nullptr);
[[nodiscard]] std::uint64_t child_of(const element& link);

/// Returns whether to go on.
using element_visitor = std::function<bool(const element&)>;

/// Visits the elements under `top` in order, from the rank `first` on, which in a tree by hash must
/// be 0. Returns false if `each` has had enough.
bool visit_tree(const tree_root& top, const node_cache& nodes, std::uint64_t first,
                const element_visitor& each);

/// It keeps nothing of its own, and may be made anew for each use.
class element_tree {
public:
  /// Where an element is or would be. Any change to the tree voids it.
  struct place {
    struct step {
      tree_node* node = nullptr;
      std::size_t offset = 0;
    };

    boost::container::small_vector<step, 6> path{};
    /// Not in a tree by hash.
    std::uint64_t rank = 0;
    std::optional<element> found{};
  };

  struct difference {
    std::uint64_t removed = 0;
    std::int64_t grown_bytes = 0;
  };

  /// The root of a tree by hash stays a leaf, of any size, unless it is a bucket.
  element_tree(tree_order order, node_cache& nodes, tree_node& root)
      : order_{order}, nodes_{nodes}, root_{root} {}

  /// Starts again from these, of any size. It erases no nodes.
  void assign(std::string elements);

  [[nodiscard]] place find(std::string_view name);
  /// Past the last element it is the place to append one.
  [[nodiscard]] place at(std::uint64_t rank);
  /// Every element is `at` one rank below this.
  [[nodiscard]] std::uint64_t weight() const;

  /// Removes up to `count` elements from `where` on, but none beyond its leaf, and puts `added`
  /// there.
  difference splice(const place& where, std::uint64_t count, std::optional<element> added);

  /// For a tree by hash: visits whole leaves from `cursor` on, until `each` has had enough. Returns
  /// the cursor to go on with, or 0 at the end.
  [[nodiscard]] std::uint64_t scan(std::uint64_t cursor, const element_visitor& each);

  // For buckets. These move whole leaves, so that no large element is stored again.

  /// Moves the elements with this hash or a higher one to `upper`, which must be empty.
  void divide(std::uint64_t hash, element_tree& upper);
  /// Undoes that.
  void absorb(std::uint64_t hash, element_tree& upper);
  /// Makes the root the only leaf, if the elements fit there.
  void lower_if_small();

private:
  [[nodiscard]] place descend(std::string_view key);
  [[nodiscard]] std::size_t max_root_leaf_bytes() const noexcept;
  /// Whether the root is larger than it would be left after a change.
  [[nodiscard]] bool is_overfull() const noexcept;

  void take_leaves(std::string_view least, std::string& links);
  void assign_leaves(std::string links);

  void settle(const place& changed, std::int64_t added, bool has_shrunk);
  void settle_root();
  [[nodiscard]] std::optional<std::string> split(tree_node& full, bool is_leaf,
                                                 std::string_view least);
  bool merge(const place::step& in_parent, bool is_leaf);
  void append_link(std::string& to, std::string_view least, const tree_node& child,
                   bool is_leaf) const;

  tree_order order_;
  node_cache& nodes_;
  tree_node& root_;
};

} // namespace keyward
