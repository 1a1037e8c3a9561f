#pragma once

#include "messages/stored/collection_rows.hpp"
#include "storage/store/flat_table.hpp"

#include <functional>
#include <vector>

namespace keyward {

/// Gives the content of the node with this key, as it was when the header was written. Empty if it
/// no longer can, or never could.
using node_reader = std::function<blob(std::string_view key)>;

/// What a `node_reader` could not give was needed.
class node_unavailable : public error {
public:
  node_unavailable()
      : error{errc::storage_failure, "a part of the collection is missing; nothing changed. Delete "
                                     "the key, or restore it from a dump"} {}
};

/// As the `stored_size` of a row with a key of the usual length.
[[nodiscard]] inline std::uint64_t counted_node_bytes(std::size_t row_bytes) noexcept {
  return row_bytes == 0 ? 0 : 72 + row_bytes;
}

/// A bucket's row is the height of its tree, in one byte, and then that tree's root.
[[nodiscard]] inline tree_root root_in_bucket(std::string_view row) {
  reader in{row};
  return {in.byte(), in.rest()};
}

/// A run of elements, which is copied only once it is changed.
class tree_node {
public:
  tree_node() = default;
  /// Its elements must last as long as `owner` does.
  tree_node(std::uint64_t number, blob owner, const tree_root& held)
      : height{held.height}, number_{number}, owner_{std::move(owner)}, stored_{held.elements} {}

  [[nodiscard]] std::uint64_t number() const noexcept { return number_; }
  [[nodiscard]] bool is_bucket() const noexcept { return is_bucket_; }
  [[nodiscard]] std::string_view elements() const noexcept { return edited_ ? *edited_ : stored_; }
  [[nodiscard]] tree_root as_root() const noexcept { return {height, elements()}; }

  /// `with` must not refer to this node's own bytes.
  void replace(std::size_t offset, std::size_t size, std::string_view with);
  void assign(std::string elements) { edited_ = std::move(elements); }
  /// Any node but a bucket is also erased by having no elements.
  void erase() {
    assign({});
    is_bucket_ = false;
  }

  /// Only a root knows its own.
  std::uint8_t height = 0;

private:
  friend class node_cache;

  [[nodiscard]] std::size_t row_bytes() const noexcept {
    return elements().size() + (is_bucket_ ? 1 : 0);
  }
  /// Nothing if it is as it was read.
  [[nodiscard]] std::optional<std::string> take_changed_row();

  bool is_bucket_ = false;
  /// For a bucket it is marked.
  std::uint64_t number_ = 0;
  blob owner_;
  std::string_view stored_;
  std::optional<std::string> edited_;
};

/// The nodes of one collection that have been read or changed since it was opened.
class node_cache {
public:
  /// Both must outlive it. With no `source`, there are only the nodes that are added.
  node_cache(collection_header& header, const node_reader* source)
      : header_{header}, source_{source} {}

  [[nodiscard]] tree_node& at(std::uint64_t number);
  /// The same for a node that is only passed through. The result lasts as long as `holder`.
  [[nodiscard]] std::string_view peek(std::uint64_t number, blob& holder) const;
  [[nodiscard]] tree_node& add(std::string elements);

  // The same for buckets, whose numbers are used again.

  [[nodiscard]] tree_node& bucket(std::uint64_t number);
  [[nodiscard]] tree_root peek_bucket(std::uint64_t number, blob& holder) const;
  [[nodiscard]] tree_node& add_bucket(std::uint64_t number);

  /// Lets go of the node that was read last, if it is this one and has not changed. A run of edits
  /// that change nothing then stays in the processor's cache.
  void release(const tree_node& unused);

  /// Leaves every node behind, so that the next are of a new generation.
  void abandon();

  /// What all the collection's nodes count for.
  [[nodiscard]] std::uint64_t bytes() const noexcept;

  /// Adds what has changed to `out`, and brings the header up to date. `written` is the version of
  /// this write. Throws `errc::too_big` if that is more than one write may store.
  void save(version written, std::vector<node_write>& out);

private:
  struct listed_node {
    std::uint32_t tag = 0;
    tree_node* node = nullptr;
  };

  [[nodiscard]] std::string key_of(std::uint64_t number) const;
  [[nodiscard]] blob read(std::uint64_t number) const;
  [[nodiscard]] tree_node* find(std::uint64_t number) const;
  tree_node& keep(tree_node&& added);
  void clear();

  collection_header& header_;
  const node_reader* source_;
  /// None grows past its first capacity, so the nodes stay where they are.
  std::vector<std::vector<tree_node>> blocks_;
  flat_table<listed_node> by_number_;
};

} // namespace keyward
