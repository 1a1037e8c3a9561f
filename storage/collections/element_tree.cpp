#include "storage/collections/element_tree.hpp"

#include "messages/stored/entry_key.hpp"

#include <cstring>

namespace keyward {
namespace {

/// Few buckets come near this by chance.
constexpr std::size_t max_bucket_bytes = 1024;

constexpr std::size_t weight_bytes = 4;
constexpr std::size_t cursor_bytes = cursor_bits / 8;

inline std::uint64_t weight_in(const element& link) {
  std::uint32_t weight = 0;
  if (link.payload.size() < sizeof weight)
    throw malformed{"a collection's branch is cut short"};
  std::memcpy(&weight, link.payload.data(), sizeof weight);
  return __builtin_bswap32(weight);
}

std::string big_endian(std::uint64_t number, std::size_t bytes) {
  const std::uint64_t swapped = __builtin_bswap64(number);
  return {reinterpret_cast<const char*>(&swapped) + sizeof swapped - bytes, bytes};
}

/// The keys in branches are a few bytes long, so a call to `memcmp` would cost more than this.
inline bool comes_after(std::string_view left, std::string_view right) noexcept {
  const auto [ours, theirs] = std::ranges::mismatch(left, right);
  return ours != left.end() && (theirs == right.end() || static_cast<unsigned char>(*ours) >
                                                             static_cast<unsigned char>(*theirs));
}

std::uint64_t weight_of(std::string_view elements, bool is_leaf) {
  std::uint64_t sum = 0;
  for (const element& each : element_list{elements})
    sum += is_leaf ? 1 : weight_in(each);
  return sum;
}

std::uint64_t with_slack(std::uint64_t weight) {
  return weight + weight / 4 + 1;
}

std::size_t offset_of(std::string_view part, const tree_node& in) {
  return static_cast<std::size_t>(part.data() - in.elements().data());
}

element_list::iterator element_at(const element_tree::place::step& where) {
  return element_list::iterator{where.node->elements().substr(where.offset)};
}

/// The shortest key that comes after `left` and not after `right`.
std::string key_between(std::string_view left, std::string_view right) {
  const auto shared = std::ranges::mismatch(left, right).in2 - right.begin();
  return std::string{right.substr(0, static_cast<std::size_t>(shared) + 1)};
}

void sort_by_hash(std::vector<element>& elements) {
  std::vector<std::pair<std::uint64_t, element>> hashed;
  hashed.reserve(elements.size());
  for (const element& each : elements)
    hashed.emplace_back(hash_of(each.name), each);
  std::ranges::sort(hashed, {}, [](const auto& each) {
    return std::pair{each.first, each.second.name};
  });
  std::ranges::transform(hashed, elements.begin(), [](const auto& each) { return each.second; });
}

struct node_part {
  std::string least{};
  std::string elements{};
};

/// Into parts of about the same size. A large element gets a leaf to itself. A branch has at least
/// two children, or long keys could make the tree grow for ever.
std::vector<node_part> cut(std::string_view elements, tree_order order, bool is_leaf) {
  std::vector<element> all = element_list{elements}.to_vector();
  if (is_leaf && order == tree_order::hash)
    sort_by_hash(all);
  const std::size_t aim = elements.size() / (elements.size() / (max_node_bytes * 3 / 4) + 1);
  std::vector<node_part> parts(1);
  for (std::size_t i = 0, first = 0; i < all.size(); ++i) {
    element next = all[i];
    if (std::min(i - first, all.size() - i) >= (is_leaf ? 1U : 2U) &&
        parts.back().elements.size() + (next.name.size() + next.payload.size() + 2) / 2 > aim) {
      first = i;
      std::string& least = parts.emplace_back().least;
      if (!is_leaf)
        least = std::exchange(next.name, {});
      else if (order == tree_order::hash)
        least = key_between(hashed_name(all[i - 1].name), hashed_name(next.name));
      else if (order == tree_order::name)
        least = key_between(all[i - 1].name, next.name);
    }
    append_element(parts.back().elements, next);
  }
  return parts;
}

/// The least key of the next leaf, if there is one.
std::optional<std::string> key_after_leaf(const element_tree::place& in) {
  for (std::size_t level = in.path.size() - 1; level-- > 0;)
    if (auto link = element_at(in.path[level]); ++link != std::default_sentinel)
      return std::string{link->name};
  return std::nullopt;
}

bool walk(std::string_view elements, std::uint8_t height, const node_cache& nodes,
          std::uint64_t& to_skip, const element_visitor& each) {
  blob holder;
  for (const element& next : element_list{elements}) {
    if (const std::uint64_t weight = height == 0 ? 1 : weight_in(next); to_skip >= weight)
      to_skip -= weight;
    else if (height == 0 ? !each(next)
                         : !walk(nodes.peek(child_of(next), holder),
                                 static_cast<std::uint8_t>(height - 1), nodes, to_skip, each))
      return false;
  }
  return true;
}

/// Appends a link for each leaf under a branch, and erases the branches between.
void flatten(const tree_root& branch, std::string_view least, node_cache& nodes,
             std::string& links) {
  for (bool is_first = true; element link : element_list{branch.elements}) {
    link.name = std::exchange(is_first, false) ? least : link.name;
    if (branch.height == 1) {
      append_element(links, link);
      continue;
    }
    tree_node& child = nodes.at(child_of(link));
    flatten({static_cast<std::uint8_t>(branch.height - 1), child.elements()}, link.name, nodes,
            links);
    child.erase();
  }
}

/// Those below `hash`, and the rest.
std::pair<std::string, std::string> divide_leaf(std::string_view elements, std::uint64_t hash) {
  std::pair<std::string, std::string> parts;
  for (const element& each : element_list{elements})
    append_element(hash_of(each.name) < hash ? parts.first : parts.second, each);
  return parts;
}

} // namespace

std::string hashed_name(std::string_view name) {
  std::string key;
  key.reserve(8 + name.size());
  return std::move(key.append(big_endian(hash_of(name), 8)).append(name));
}

element_list::iterator link_towards(std::string_view key, std::string_view branch,
                                    std::uint64_t* passed) {
  auto chosen = element_list{branch}.begin();
  for (auto next = chosen; ++next != std::default_sentinel && !comes_after(next->name, key);
       chosen = next)
    if (passed != nullptr)
      *passed += weight_in(*chosen);
  return chosen;
}

std::uint64_t child_of(const element& link) {
  return reader{link.payload.substr(weight_bytes)}.read<std::uint64_t>();
}

bool visit_tree(const tree_root& top, const node_cache& nodes, std::uint64_t first,
                const element_visitor& each) {
  return walk(top.elements, top.height, nodes, first, each);
}

void element_tree::assign(std::string elements) {
  root_.height = 0;
  root_.assign(std::move(elements));
  settle_root();
}

std::size_t element_tree::max_root_leaf_bytes() const noexcept {
  return root_.is_bucket()            ? max_bucket_bytes
         : order_ == tree_order::hash ? std::numeric_limits<std::size_t>::max()
                                      : max_lone_leaf_bytes;
}

bool element_tree::is_overfull() const noexcept {
  return root_.elements().size() > (root_.height == 0 ? max_root_leaf_bytes() : max_node_bytes);
}

// Finding.

element_tree::place element_tree::descend(std::string_view key) {
  place reached;
  tree_node* node = &root_;
  for (std::uint8_t level = root_.height; level > 0; --level) {
    const auto chosen =
        link_towards(key, node->elements(), order_ == tree_order::name ? &reached.rank : nullptr);
    reached.path.push_back({node, offset_of(chosen.encoded(), *node)});
    node = &nodes_.at(child_of(*chosen));
  }
  reached.path.push_back({node});
  return reached;
}

element_tree::place element_tree::find(std::string_view name) {
  const bool is_by_hash = order_ == tree_order::hash;
  place reached = is_by_hash && root_.height > 0 ? descend(hashed_name(name)) : descend(name);
  auto& [leaf, offset] = reached.path.back();
  auto next = element_list{leaf->elements()}.begin();
  for (; next != std::default_sentinel &&
         (is_by_hash ? next->name != name : comes_after(name, next->name));
       ++next)
    ++reached.rank;
  offset = offset_of(next.encoded(), *leaf);
  if (next != std::default_sentinel && next->name == name)
    reached.found = *next;
  return reached;
}

element_tree::place element_tree::at(std::uint64_t rank) {
  place reached{.rank = rank};
  tree_node* node = &root_;
  for (std::uint8_t level = root_.height; level > 0; --level) {
    auto chosen = element_list{node->elements()}.begin();
    for (; rank >= weight_in(*chosen) && !chosen.is_last(); ++chosen)
      rank -= weight_in(*chosen);
    reached.path.push_back({node, offset_of(chosen.encoded(), *node)});
    node = &nodes_.at(child_of(*chosen));
  }
  auto next = element_list{node->elements()}.begin();
  for (; rank > 0 && next != std::default_sentinel; --rank)
    ++next;
  reached.path.push_back({node, offset_of(next.encoded(), *node)});
  if (next != std::default_sentinel)
    reached.found = *next;
  return reached;
}

std::uint64_t element_tree::weight() const {
  return weight_of(root_.elements(), root_.height == 0);
}

std::uint64_t element_tree::scan(std::uint64_t cursor, const element_visitor& each) {
  constexpr unsigned unused_bits = 64 - cursor_bits;
  bool wants_more = true;
  for (std::optional<std::string> key = big_endian(cursor << unused_bits, 8);;) {
    const place reached = descend(*key);
    for (const element& next : element_list{reached.path.back().node->elements()})
      if (hash_of(next.name) >> unused_bits >= cursor)
        wants_more = each(next) && wants_more;
    if (key = key_after_leaf(reached); !key)
      return 0;
    const std::string padded = key->substr(0, cursor_bytes).append(cursor_bytes, '\0');
    if (const std::uint64_t next = reader{padded}.fixed(cursor_bytes); !wants_more && next > cursor)
      return next;
  }
}

// Changing.

element_tree::difference element_tree::splice(const place& where, std::uint64_t count,
                                              std::optional<element> added) {
  const auto& [leaf, offset] = where.path.back();
  std::uint64_t removed = 0;
  auto end = element_at(where.path.back());
  for (; removed < count && end != std::default_sentinel; ++end)
    ++removed;
  const std::size_t old_bytes = offset_of(end.encoded(), *leaf) - offset;
  std::string encoded;
  if (added) {
    encoded.reserve(added->name.size() + added->payload.size() + 8);
    append_element(encoded, *added);
  }
  leaf->replace(offset, old_bytes, encoded);
  settle(where, (added ? 1 : 0) - static_cast<std::int64_t>(removed), encoded.size() < old_bytes);
  return {removed, std::ssize(encoded) - static_cast<std::int64_t>(old_bytes)};
}

/// From the leaf upwards, for as long as a parent has to change.
void element_tree::settle(const place& changed, std::int64_t added, bool has_shrunk) {
  for (std::size_t level = root_.height; level > 0; --level) {
    const bool is_leaf = level == root_.height;
    tree_node& node = *changed.path[level].node;
    const place::step& above = changed.path[level - 1];
    const auto link = element_at(above);
    const std::size_t size = node.elements().size();
    if (size == 0) {
      above.node->replace(above.offset, link.encoded().size(), {});
    } else if (const auto links =
                   size > max_node_bytes ? split(node, is_leaf, link->name) : std::nullopt) {
      above.node->replace(above.offset, link.encoded().size(), *links);
    } else if (!has_shrunk || size > max_node_bytes / 4 || !merge(above, is_leaf)) {
      const std::uint64_t listed = weight_in(*link);
      std::uint64_t weight = listed + static_cast<std::uint64_t>(added);
      if (order_ == tree_order::hash) {
        const std::uint64_t least = weight_of(node.elements(), is_leaf);
        weight = least <= listed && listed <= least + least / 2 + 1 ? listed : with_slack(least);
      }
      if (weight == listed)
        return;
      above.node->replace(offset_of(link->payload, *above.node), weight_bytes,
                          big_endian(weight, weight_bytes));
      has_shrunk = false;
    }
  }
  settle_root();
}

void element_tree::settle_root() {
  for (; root_.height > 0; --root_.height) {
    auto link = element_list{root_.elements()}.begin();
    if (link == std::default_sentinel)
      continue;
    const std::uint64_t first = child_of(*link);
    if (++link != std::default_sentinel)
      break;
    tree_node& only = nodes_.at(first);
    // A large element would be stored again each time that a neighbour came or went.
    if (root_.is_bucket() && root_.height == 1 && only.elements().size() > max_bucket_bytes)
      break;
    root_.assign(std::string{only.elements()});
    only.erase();
  }
  while (is_overfull()) {
    std::vector<node_part> parts = cut(root_.elements(), order_, root_.height == 0);
    // A bucket does not keep a large element even if that is its only one.
    if (parts.size() == 1 && (!root_.is_bucket() || root_.height > 0))
      return;
    std::string links;
    for (auto& [least, elements] : parts)
      append_link(links, least, nodes_.add(std::move(elements)), root_.height == 0);
    root_.assign(std::move(links));
    ++root_.height;
  }
}

/// Returns the links that replace the node's own; nothing if it cannot be cut.
std::optional<std::string> element_tree::split(tree_node& full, bool is_leaf,
                                               std::string_view least) {
  std::vector<node_part> parts = cut(full.elements(), order_, is_leaf);
  if (parts.size() == 1)
    return std::nullopt;
  parts[0].least = least;
  // A large element that stays in its row need not be stored again.
  const auto largest =
      std::ranges::max_element(parts, {}, [](const auto& each) { return each.elements.size(); });
  full.assign(std::move(largest->elements));
  std::string links;
  for (node_part& next : parts) {
    const tree_node& child = &next == &*largest ? full : nodes_.add(std::move(next.elements));
    append_link(links, next.least, child, is_leaf);
  }
  return links;
}

/// With the neighbour before it, or else the one after, if they fit in one node.
bool element_tree::merge(const place::step& in_parent, bool is_leaf) {
  tree_node& parent = *in_parent.node;
  auto left = element_list{parent.elements()}.begin();
  while (offset_of(left.encoded(), parent) + left.encoded().size() < in_parent.offset)
    ++left;
  auto right = left;
  if (++right == std::default_sentinel)
    return false;
  tree_node& kept = nodes_.at(child_of(*left));
  tree_node& emptied = nodes_.at(child_of(*right));
  if (kept.elements().size() + emptied.elements().size() > max_node_bytes * 3 / 4)
    return false;

  std::string joined{kept.elements()};
  const auto first = element_list{emptied.elements()}.begin();
  append_element(joined, {is_leaf ? first->name : right->name, first->payload});
  kept.assign(std::move(joined.append(emptied.elements().substr(first.encoded().size()))));
  emptied.erase();
  std::string link;
  append_link(link, left->name, kept, is_leaf);
  parent.replace(offset_of(left.encoded(), parent), left.encoded().size() + right.encoded().size(),
                 link);
  return true;
}

// Dividing and joining.

void element_tree::divide(std::uint64_t hash, element_tree& upper) {
  if (root_.height == 0) {
    auto [low, high] = divide_leaf(root_.elements(), hash);
    assign(std::move(low));
    return upper.assign(std::move(high));
  }
  std::string links;
  take_leaves({}, links);
  const auto shared = link_towards(big_endian(hash, 8), links);
  const auto offset = static_cast<std::size_t>(shared.encoded().data() - links.data());
  std::string lower_links = links.substr(0, offset);
  std::string upper_links;
  tree_node& leaf = nodes_.at(child_of(*shared));
  if (auto [low, high] = divide_leaf(leaf.elements(), hash); low.empty()) {
    append_link(upper_links, {}, leaf, true);
  } else {
    if (!high.empty()) {
      leaf.assign(std::move(low));
      append_link(upper_links, {}, nodes_.add(std::move(high)), true);
    }
    append_link(lower_links, shared->name, leaf, true);
  }
  assign_leaves(std::move(lower_links));
  upper.assign_leaves(std::move(upper_links.append(links, offset + shared.encoded().size())));
}

void element_tree::absorb(std::uint64_t hash, element_tree& upper) {
  if (root_.height == 0 && upper.root_.height == 0)
    return assign(std::string{root_.elements()}.append(upper.root_.elements()));
  std::string links;
  take_leaves({}, links);
  upper.take_leaves(big_endian(hash, 8), links);
  assign_leaves(std::move(links));
}

void element_tree::lower_if_small() {
  if (root_.height == 0)
    return;
  std::string links;
  take_leaves({}, links);
  assign_leaves(std::move(links));
}

/// Appends a link for each leaf. The root is then to be assigned or erased.
void element_tree::take_leaves(std::string_view least, std::string& links) {
  if (root_.height > 0)
    flatten(root_.as_root(), least, nodes_, links);
  else if (!root_.elements().empty())
    append_link(links, least, nodes_.add(std::string{root_.elements()}), true);
}

/// Leaves that fit in the root move there. Otherwise a collection that came in the order of its
/// hashes, as a restored one does, would keep a branch in every bucket.
void element_tree::assign_leaves(std::string links) {
  std::string elements;
  for (const element& link : element_list{links}) {
    const std::string_view leaf = nodes_.at(child_of(link)).elements();
    if (elements.size() + leaf.size() > max_bucket_bytes) {
      root_.height = 1;
      root_.assign(std::move(links));
      return settle_root();
    }
    elements += leaf;
  }
  for (const element& link : element_list{links})
    nodes_.at(child_of(link)).erase();
  assign(std::move(elements));
}

void element_tree::append_link(std::string& to, std::string_view least, const tree_node& child,
                               bool is_leaf) const {
  const std::uint64_t weight = weight_of(child.elements(), is_leaf);
  append_element(to, {least, big_endian(order_ == tree_order::hash ? with_slack(weight) : weight,
                                        weight_bytes) +
                                 to_bytes(child.number())});
}

} // namespace keyward
