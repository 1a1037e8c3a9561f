#include "storage/collections/node_cache.hpp"

namespace keyward {
namespace {

constexpr std::uint64_t bucket_mark = std::uint64_t{1} << 63U;

std::uint32_t tag_of_number(std::uint64_t number) noexcept {
  return tag_of(number * 0x9E37'79B9'7F4A'7C15U);
}

} // namespace

void tree_node::replace(std::size_t offset, std::size_t size, std::string_view with) {
  if (edited_) {
    edited_->replace(offset, size, with);
    return;
  }
  std::string& made = edited_.emplace();
  // With a byte for a bucket's height.
  made.reserve(stored_.size() - size + with.size() + 1);
  made.append(stored_.substr(0, offset)).append(with).append(stored_.substr(offset + size));
}

std::optional<std::string> tree_node::take_changed_row() {
  if (!edited_)
    return std::nullopt;
  const auto height_byte = static_cast<char>(height);
  const std::string_view start{&height_byte, is_bucket_ ? 1U : 0U};
  if (row_bytes() == owner_.size() && owner_.view().starts_with(start) && *edited_ == stored_)
    return std::nullopt;
  return std::move(edited_->insert(0, start));
}

std::string node_cache::key_of(std::uint64_t number) const {
  return number >= bucket_mark ? bucket_key(header_.generation, number - bucket_mark)
                               : node_key(header_.generation, number);
}

blob node_cache::read(std::uint64_t number) const {
  blob found = source_ == nullptr ? blob{} : (*source_)(key_of(number));
  if (found.empty())
    throw node_unavailable{};
  return found;
}

tree_node* node_cache::find(std::uint64_t number) const {
  const listed_node* found =
      by_number_.find(tag_of_number(number),
                      [number](const listed_node& each) { return each.node->number_ == number; });
  return found == nullptr ? nullptr : found->node;
}

tree_node& node_cache::keep(tree_node&& added) {
  if (blocks_.empty() || blocks_.back().size() == blocks_.back().capacity())
    blocks_.emplace_back().reserve(std::clamp<std::size_t>(by_number_.size(), 8, 128));
  tree_node& kept = blocks_.back().emplace_back(std::move(added));
  by_number_.insert({tag_of_number(kept.number_), &kept});
  return kept;
}

void node_cache::clear() {
  blocks_.clear();
  by_number_ = {};
}

tree_node& node_cache::at(std::uint64_t number) {
  if (tree_node* known = find(number))
    return *known;
  blob found = read(number);
  const tree_root held{0, found.view()};
  return keep({number, std::move(found), held});
}

std::string_view node_cache::peek(std::uint64_t number, blob& holder) const {
  const tree_node* known = find(number);
  return known != nullptr ? known->elements() : (holder = read(number)).view();
}

tree_node& node_cache::add(std::string elements) {
  tree_node& added = keep({++header_.last_node, {}, {}});
  added.assign(std::move(elements));
  return added;
}

tree_node& node_cache::bucket(std::uint64_t number) {
  if (tree_node* known = find(bucket_mark + number))
    return *known;
  blob found = read(bucket_mark + number);
  const tree_root held = root_in_bucket(found.view());
  tree_node& added = keep({bucket_mark + number, std::move(found), held});
  added.is_bucket_ = true;
  return added;
}

tree_root node_cache::peek_bucket(std::uint64_t number, blob& holder) const {
  const tree_node* known = find(bucket_mark + number);
  return known != nullptr ? known->as_root()
                          : root_in_bucket((holder = read(bucket_mark + number)).view());
}

tree_node& node_cache::add_bucket(std::uint64_t number) {
  tree_node* erased = find(bucket_mark + number);
  tree_node& added = erased != nullptr ? *erased : keep({bucket_mark + number, {}, {}});
  added.assign({});
  added.height = 0;
  added.is_bucket_ = true;
  return added;
}

void node_cache::release(const tree_node& unused) {
  if (unused.edited_ || blocks_.empty() || blocks_.back().empty() ||
      &blocks_.back().back() != &unused)
    return;
  by_number_.erase(*by_number_.find(tag_of_number(unused.number_),
                                    [&](const listed_node& each) { return each.node == &unused; }));
  blocks_.back().pop_back();
}

void node_cache::abandon() {
  clear();
  header_.generation = {};
  header_.node_bytes = header_.last_node = 0;
}

std::uint64_t node_cache::bytes() const noexcept {
  std::uint64_t sum = header_.node_bytes;
  for (const auto& block : blocks_)
    for (const tree_node& node : block)
      sum += counted_node_bytes(node.row_bytes()) - counted_node_bytes(node.owner_.size());
  return sum;
}

void node_cache::save(version written, std::vector<node_write>& out) {
  if (header_.generation == version{})
    header_.generation = written;
  header_.node_bytes = bytes();
  std::uint64_t stored = 0;
  out.reserve(out.size() + by_number_.size());
  for (auto& block : blocks_) {
    for (tree_node& node : block) {
      if (auto row = node.take_changed_row()) {
        stored += counted_node_bytes(row->size());
        out.push_back({key_of(node.number_), std::move(*row)});
      }
    }
  }
  if (stored > max_node_bytes_a_write)
    throw error{errc::too_big, "one write may store at most 128 MiB of a collection; nothing "
                               "changed. Change fewer elements at a time"};
  clear();
}

} // namespace keyward
