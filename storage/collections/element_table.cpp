#include "storage/collections/element_table.hpp"

#include "messages/stored/entry_key.hpp"

#include <bit>

namespace keyward {
namespace {

constexpr std::uint64_t usual_bucket_bytes = 256;
/// Deleting what a scan finds leaves long runs of empty buckets. A page ends after this many.
constexpr std::size_t max_empty_buckets_in_a_row = 256;

/// A range of hashes: a 1, and then the bits that they all start with. A table of n buckets has the
/// ranges from n to 2n - 1, and grows by halving the range n into 2n and 2n + 1.
class hash_range {
public:
  explicit hash_range(std::uint64_t number) : number_{number} {}

  [[nodiscard]] static hash_range around(std::uint64_t hash, std::uint64_t buckets) {
    const auto bits = static_cast<unsigned>(std::bit_width(buckets));
    const std::uint64_t halved = (std::uint64_t{1} << bits) | (hash >> (64 - bits));
    return hash_range{halved < 2 * buckets ? halved : halved / 2};
  }

  /// A lower half keeps the bucket of the whole, so the buckets are numbered from 0 with no gaps.
  [[nodiscard]] std::uint64_t bucket() const noexcept {
    return number_ >> static_cast<unsigned>(std::countr_zero(number_) + 1);
  }
  [[nodiscard]] hash_range upper_half() const noexcept { return hash_range{2 * number_ + 1}; }

  [[nodiscard]] std::uint64_t first() const noexcept {
    return number_ << static_cast<unsigned>(std::countl_zero(number_)) << 1U;
  }
  /// 0 for the last.
  [[nodiscard]] std::uint64_t end() const noexcept { return hash_range{number_ + 1}.first(); }

private:
  std::uint64_t number_;
};

/// Large elements have rows of their own, and their buckets only links.
std::uint64_t buckets_for(table_load load) {
  return std::max<std::uint64_t>(1, std::min(load.bytes / usual_bucket_bytes, load.elements / 2));
}

bool needs_buckets(table_load load) {
  return load.elements > 1 && load.bytes > max_lone_leaf_bytes;
}

} // namespace

std::uint64_t bucket_of(std::string_view name, std::uint64_t buckets) {
  return hash_range::around(hash_of(name), buckets).bucket();
}

void element_table::open(const table_root& top, const blob& owner) {
  buckets_ = top.buckets;
  if (!top.elements.empty())
    lone_leaf_ = {0, owner, {0, top.elements}};
}

void element_table::assign(std::uint64_t count, std::string elements) {
  const table_load load{count, elements.size()};
  buckets_ = needs_buckets(load) ? buckets_for(load) : 0;
  if (!has_buckets())
    return lone_leaf_.assign(std::move(elements));
  lone_leaf_ = {};
  std::vector<std::string> shares(buckets_);
  for (const element& each : element_list{elements})
    append_element(shares[bucket_of(each.name, buckets_)], each);
  for (std::uint64_t bucket = 0; bucket < buckets_; ++bucket)
    tree_in(nodes_.add_bucket(bucket)).assign(std::move(shares[bucket]));
}

element_tree element_table::tree_for(std::uint64_t hash) {
  return tree_in(nodes_.bucket(hash_range::around(hash, buckets_).bucket()));
}

element_table::place element_table::find(std::string_view name) {
  return (has_buckets() ? tree_for(hash_of(name)) : tree_in(lone_leaf_)).find(name);
}

element_tree::difference element_table::splice(const place& where, std::uint64_t count,
                                               std::optional<element> added) {
  return tree_in(*where.path.front().node).splice(where, count, added);
}

// Growing and shrinking.

void element_table::fit(table_load load, const element_tree::difference& after) {
  if (!has_buckets()) {
    if (lone_leaf_.elements().size() > max_lone_leaf_bytes && needs_buckets(load))
      assign(load.elements, std::string{lone_leaf_.elements()});
    return;
  }
  if (load.bytes <= max_node_bytes)
    return gather();
  const std::uint64_t wanted = buckets_for(load);
  std::uint64_t steps = after.removed + 1;
  // A bucket takes room, which a delete must not need.
  for (; steps > 0 && after.grown_bytes > 0 && buckets_ < wanted; --steps)
    add_bucket();
  for (; steps > 0 && buckets_ > 2 * wanted; --steps)
    remove_bucket();
}

void element_table::add_bucket() {
  const hash_range whole{buckets_};
  element_tree lower = tree_in(nodes_.bucket(whole.bucket()));
  element_tree upper = tree_in(nodes_.add_bucket(buckets_++));
  lower.divide(whole.upper_half().first(), upper);
}

void element_table::remove_bucket() {
  const hash_range whole{--buckets_};
  tree_node& removed = nodes_.bucket(buckets_);
  element_tree upper = tree_in(removed);
  tree_in(nodes_.bucket(whole.bucket())).absorb(whole.upper_half().first(), upper);
  removed.erase();
}

void element_table::gather() {
  while (buckets_ > 1)
    remove_bucket();
  tree_node& last = nodes_.bucket(0);
  tree_in(last).lower_if_small();
  // While a sorted set's member moves, the load leaves it out, and it may be a large one.
  if (last.height > 0)
    return;
  lone_leaf_.assign(std::string{last.elements()});
  last.erase();
  buckets_ = 0;
}

// Reading many.

void element_table::visit(const element_visitor& each) const {
  if (!has_buckets()) {
    visit_tree(lone_leaf_.as_root(), nodes_, 0, each);
    return;
  }
  blob holder;
  std::uint64_t hash = 0;
  do {
    const auto range = hash_range::around(hash, buckets_);
    if (!visit_tree(nodes_.peek_bucket(range.bucket(), holder), nodes_, 0, each))
      return;
    hash = range.end();
  } while (hash != 0);
}

std::uint64_t element_table::scan(std::uint64_t cursor, const element_visitor& each) {
  constexpr unsigned unused_bits = 64 - cursor_bits;
  if (cursor >> cursor_bits != 0)
    return 0;
  if (!has_buckets())
    return tree_in(lone_leaf_).scan(cursor, each);
  bool wants_more = true;
  const element_visitor note = [&](const element& next) {
    return wants_more = each(next) && wants_more;
  };
  std::size_t empty_buckets = 0;
  do {
    element_tree tree = tree_for(cursor << unused_bits);
    empty_buckets = tree.weight() == 0 ? empty_buckets + 1 : 0;
    if (const std::uint64_t inside = tree.scan(cursor, note); inside > 0)
      return inside;
    cursor = hash_range::around(cursor << unused_bits, buckets_).end() >> unused_bits;
  } while (cursor != 0 && wants_more && empty_buckets < max_empty_buckets_in_a_row);
  return cursor;
}

/// It draws a bucket and a rank until there is such an element. The chances are equal but for a
/// bucket that is far fuller than chance would make it.
element element_table::pick(std::uint64_t count, std::minstd_rand& random) {
  const auto below = [&random](std::uint64_t bound) {
    return std::uniform_int_distribution<std::uint64_t>{0, bound - 1}(random);
  };
  if (!has_buckets())
    return tree_in(lone_leaf_).at(below(count)).found.value();
  const std::uint64_t ranks = 4 * count / buckets_ + 16;
  while (true) {
    element_tree tree = tree_in(nodes_.bucket(below(buckets_)));
    const std::uint64_t weight = tree.weight();
    if (const std::uint64_t rank = below(std::max(weight, ranks)); rank < weight)
      if (const auto found = tree.at(rank).found)
        return *found;
  }
}

} // namespace keyward
