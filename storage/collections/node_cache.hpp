#pragma once

#include "messages/stored/collection_rows.hpp"

#include <functional>
#include <unordered_map>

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
[[nodiscard]] inline std::uint64_t counted_node_bytes(std::string_view elements) noexcept {
  return elements.empty() ? 0 : 72 + elements.size();
}

/// A run of elements, which is copied only once it is changed.
class tree_node {
public:
  tree_node() = default;
  /// `elements` must last as long as `owner` does.
  tree_node(std::uint64_t number, blob owner, std::string_view elements)
      : number_{number}, owner_{std::move(owner)}, stored_{elements} {}

  [[nodiscard]] std::uint64_t number() const noexcept { return number_; }
  [[nodiscard]] std::string_view elements() const noexcept { return edited_ ? *edited_ : stored_; }

  /// `with` must not refer to this node's own bytes.
  void replace(std::size_t offset, std::size_t size, std::string_view with);
  /// A node with no elements is erased.
  void assign(std::string elements) { edited_ = std::move(elements); }

private:
  friend class node_cache;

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

  /// Leaves every node behind, so that the next are of a new generation.
  void abandon();

  /// What all the collection's nodes count for.
  [[nodiscard]] std::uint64_t bytes() const noexcept;

  /// Adds what has changed to `out`, and brings the header up to date. `written` is the version of
  /// this write. Throws `errc::too_big` past a limit.
  void save(version written, std::vector<node_write>& out);

private:
  [[nodiscard]] blob read(std::uint64_t number) const;

  collection_header& header_;
  const node_reader* source_;
  std::unordered_map<std::uint64_t, tree_node> nodes_;
};

} // namespace keyward
