#include "storage/collections/node_cache.hpp"

namespace keyward {

void tree_node::replace(std::size_t offset, std::size_t size, std::string_view with) {
  if (edited_) {
    edited_->replace(offset, size, with);
    return;
  }
  std::string& made = edited_.emplace();
  made.reserve(stored_.size() - size + with.size());
  made.append(stored_.substr(0, offset)).append(with).append(stored_.substr(offset + size));
}

blob node_cache::read(std::uint64_t number) const {
  blob found = source_ == nullptr ? blob{} : (*source_)(node_key(header_.generation, number));
  if (found.empty())
    throw node_unavailable{};
  return found;
}

tree_node& node_cache::at(std::uint64_t number) {
  if (const auto known = nodes_.find(number); known != nodes_.end())
    return known->second;
  blob found = read(number);
  const std::string_view elements = found.view();
  return nodes_.try_emplace(number, number, std::move(found), elements).first->second;
}

std::string_view node_cache::peek(std::uint64_t number, blob& holder) const {
  const auto known = nodes_.find(number);
  return known != nodes_.end() ? known->second.elements() : (holder = read(number)).view();
}

tree_node& node_cache::add(std::string elements) {
  const std::uint64_t number = ++header_.last_node;
  tree_node& added = nodes_.try_emplace(number, number, blob{}, "").first->second;
  added.assign(std::move(elements));
  return added;
}

void node_cache::abandon() {
  nodes_.clear();
  header_.generation = {};
  header_.node_bytes = header_.last_node = 0;
}

std::uint64_t node_cache::bytes() const noexcept {
  std::uint64_t sum = header_.node_bytes;
  for (const auto& [number, node] : nodes_)
    sum += counted_node_bytes(node.elements()) - counted_node_bytes(node.stored_);
  return sum;
}

void node_cache::save(version written, std::vector<node_write>& out) {
  if (header_.generation == version{})
    header_.generation = written;
  const std::uint64_t before = std::exchange(header_.node_bytes, bytes());
  if (header_.node_bytes > std::max(before, max_collection_bytes))
    throw error{errc::too_big, "a collection may take at most 512 MiB; nothing changed"};
  std::uint64_t stored = 0;
  out.reserve(out.size() + nodes_.size());
  for (const auto& [number, node] : nodes_) {
    if (!node.edited_ || *node.edited_ == node.stored_)
      continue;
    stored += counted_node_bytes(*node.edited_);
    out.push_back({node_key(header_.generation, number), blob{*node.edited_}});
  }
  if (stored > max_node_bytes_a_write)
    throw error{errc::too_big, "one write may store at most 128 MiB of a collection; nothing "
                               "changed. Change fewer elements at a time"};
  nodes_.clear();
}

} // namespace keyward
