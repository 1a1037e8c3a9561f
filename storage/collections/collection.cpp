#include "storage/collections/collection.hpp"

namespace keyward {
namespace {

tree_order order_of(collection_type type) noexcept {
  return type == collection_type::list         ? tree_order::position
         : type == collection_type::sorted_set ? tree_order::name
                                               : tree_order::hash;
}

std::string joined(std::string_view first, std::string_view second) {
  std::string both;
  both.reserve(first.size() + second.size());
  return std::move(both.append(first).append(second));
}

} // namespace

collection::collection(collection_type type, const blob& content, const node_reader* source)
    : header_{type}, nodes_{header_, source}, tree_{order_of(type), nodes_},
      index_{tree_order::hash, nodes_} {
  if (is_header(content.view())) {
    header_ = collection_header::decode(content.view());
    index_.open(header_.index, content);
  } else if (!content.empty()) {
    const packed_collection given = unpack(content.view());
    header_.count = given.count;
    header_.element_bytes = given.elements.size();
    header_.root.elements = given.elements;
  }
  tree_.open(header_.root, content);
  // It may have come packed, and be too large to stay so.
  if (is_one_row() && size() > 1 && tree_.is_overfull())
    assign(size(), std::string{header_.root.elements});
}

std::uint64_t collection::stored_bytes() const noexcept {
  return nodes_.bytes() + tree_.root().elements.size() + index_.root().elements.size();
}

// By name.

std::optional<std::string_view> collection::find(std::string_view name) {
  if (is_sorted_set() && is_one_row()) {
    for (const element& each : element_list{tree_.root().elements})
      if (member_of(each.name) == name)
        return each.name.substr(0, score_bytes);
    return std::nullopt;
  }
  const auto found = (is_sorted_set() ? index_ : tree_).find(name).found;
  return found ? std::optional{found->payload} : std::nullopt;
}

void collection::put(
    std::string_view name,
    const std::function<std::optional<std::string_view>(std::optional<std::string_view>)>& choose) {
  const bool is_indexed = is_sorted_set() && !is_one_row();
  element_tree::place named;
  std::optional<std::string_view> before;
  if (is_sorted_set() && !is_indexed)
    before = find(name);
  else if (named = (is_indexed ? index_ : tree_).find(name); named.found)
    before = named.found->payload;
  const std::optional<std::string_view> next = choose(before);
  if (!next)
    return;
  if (!is_sorted_set()) {
    splice(named, before ? 1 : 0, element{name, *next});
    return;
  }

  const std::string old_name = before ? joined(*before, name) : std::string{};
  const std::string new_name = joined(*next, name);
  if (is_indexed)
    index_.splice(named, before ? 1 : 0, element{name, *next});
  // The old one goes first, so that an index which is built meanwhile has the member once.
  if (before)
    splice(tree_.find(old_name), 1, std::nullopt);
  splice(tree_.find(new_name), 0, element{new_name});
}

bool collection::erase(std::string_view name) {
  if (!is_sorted_set()) {
    const element_tree::place where = tree_.find(name);
    return where.found && splice(where, 1, std::nullopt) > 0;
  }
  const auto score = find(name);
  if (!score)
    return false;
  const std::string scored = joined(*score, name);
  if (!is_one_row())
    index_.splice(index_.find(name), 1, std::nullopt);
  return splice(tree_.find(scored), 1, std::nullopt) > 0;
}

std::uint64_t collection::scan(std::uint64_t cursor, const element_visitor& each) {
  if (is_one_row()) {
    for (const element& next : element_list{tree_.root().elements})
      each(next);
    return 0;
  }
  if (!is_sorted_set())
    return tree_.scan(cursor, each);
  return index_.scan(cursor,
                     [&](const element& next) { return each({joined(next.payload, next.name)}); });
}

// By rank.

void collection::insert_at(std::uint64_t rank, std::string_view payload) {
  header_.start -= rank == 0 ? 1 : 0;
  splice(tree_.at(rank), 0, element{{}, payload});
}

void collection::replace_at(std::uint64_t rank, std::string_view payload) {
  splice(tree_.at(rank), 1, element{{}, payload});
}

void collection::erase_range(std::uint64_t first, std::uint64_t count) {
  header_.start += first == 0 ? static_cast<std::int64_t>(count) : 0;
  std::string elements;
  const auto gather = [&](std::uint64_t from, std::uint64_t left) {
    if (left > 0)
      visit(from, [&](const element& each) {
        append_element(elements, each);
        return --left > 0;
      });
  };
  // It is less work to keep the few that stay, and to leave the old rows to be cleared.
  if (const std::uint64_t staying = size() - count; staying < count / 4) {
    gather(0, first);
    gather(first + count, staying - first);
    return assign(staying, std::move(elements));
  }
  if (is_sorted_set() && !is_one_row()) {
    gather(first, count);
    for (const element& each : element_list{elements})
      index_.splice(index_.find(member_of(each.name)), 1, std::nullopt);
  }
  while (count > 0)
    count -= splice(tree_.at(first), count, std::nullopt);
}

// For all.

element collection::pick(std::minstd_rand& random) {
  std::uniform_int_distribution<std::uint64_t> rank{0, tree_.weight() - 1};
  while (true)
    if (const auto found = tree_.at(rank(random)).found)
      return *found;
}

blob collection::packed() const {
  if (is_one_row())
    return pack({type(), size(), tree_.root().elements});
  std::string elements;
  elements.reserve(element_bytes());
  visit(0, [&](const element& each) {
    append_element(elements, each);
    return true;
  });
  return pack({type(), size(), elements});
}

blob collection::save(version written, std::vector<node_write>& out) {
  if (is_one_row())
    return packed();
  nodes_.save(written, out);
  header_.root = tree_.root();
  header_.index = index_.root();
  return header_.encode();
}

void collection::assign(std::uint64_t count, std::string elements) {
  nodes_.abandon();
  index_.assign({});
  header_.count = count;
  header_.element_bytes = elements.size();
  tree_.assign(std::move(elements));
  note_height(true);
}

std::uint64_t collection::splice(const element_tree::place& where, std::uint64_t count,
                                 std::optional<element> added) {
  const bool was_one_row = is_one_row();
  const std::uint64_t removed = tree_.splice(where, count, added);
  header_.count += (added ? 1 : 0) - removed;
  header_.element_bytes += static_cast<std::uint64_t>(tree_.take_growth());
  note_height(was_one_row);
  return removed;
}

void collection::note_height(bool was_one_row) {
  if (was_one_row == is_one_row())
    return;
  std::string scores;
  if (is_one_row())
    nodes_.abandon();
  else if (is_sorted_set())
    visit(0, [&](const element& each) {
      append_element(scores, {member_of(each.name), each.name.substr(0, score_bytes)});
      return true;
    });
  index_.assign(std::move(scores));
}

} // namespace keyward
