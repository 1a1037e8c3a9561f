#include "storage/collections/collection.hpp"

namespace keyward {
namespace {

std::string joined(std::string_view first, std::string_view second) {
  std::string both;
  both.reserve(first.size() + second.size());
  return std::move(both.append(first).append(second));
}

} // namespace

collection::collection(collection_type type, const blob& content, const node_reader* source)
    : header_{type}, nodes_{header_, source},
      tree_{is_sorted_set() ? tree_order::name : tree_order::position, nodes_, root_},
      names_{nodes_} {
  if (is_header(content.view())) {
    header_ = collection_header::decode(content.view());
    stored_element_bytes_ = header_.element_bytes;
  } else if (!content.empty()) {
    const packed_collection given = unpack(content.view());
    header_.count = given.count;
    header_.element_bytes = given.elements.size();
    (has_ranks() ? header_.by_rank.elements : header_.by_name.elements) = given.elements;
  }
  if (!header_.by_rank.elements.empty())
    root_ = {0, content, header_.by_rank};
  names_.open(header_.by_name, content);
  // It may have come packed, and be too large to stay so.
  if (is_one_row() && size() > 1 && lone_leaf().size() > max_lone_leaf_bytes)
    assign(size(), std::string{lone_leaf()});
}

std::uint64_t collection::stored_bytes() const noexcept {
  return nodes_.bytes() + root_.elements().size() + names_.root().elements.size();
}

// By name.

std::optional<std::string_view> collection::find(std::string_view name) {
  if (is_sorted_set() && is_one_row()) {
    for (const element& each : element_list{lone_leaf()})
      if (member_of(each.name) == name)
        return each.name.substr(0, score_bytes);
    return std::nullopt;
  }
  const auto found = names_.find(name).found;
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
  else if (named = names_.find(name); named.found)
    before = named.found->payload;
  const std::optional<std::string_view> next = choose(before);
  if (!next) {
    if (!named.path.empty())
      nodes_.release(*named.path.back().node);
    return;
  }
  if (!is_sorted_set()) {
    splice(named, before ? 1 : 0, element{name, *next});
    return;
  }

  const std::string old_name = before ? joined(*before, name) : std::string{};
  const std::string new_name = joined(*next, name);
  if (is_indexed)
    names_.splice(named, before ? 1 : 0, element{name, *next});
  // The old one goes first, so that an index which is built meanwhile has the member once.
  if (before)
    splice(tree_.find(old_name), 1, std::nullopt);
  splice(tree_.find(new_name), 0, element{new_name});
}

bool collection::erase(std::string_view name) {
  if (!is_sorted_set()) {
    const element_tree::place where = names_.find(name);
    return where.found && splice(where, 1, std::nullopt) > 0;
  }
  const auto score = find(name);
  if (!score)
    return false;
  const std::string scored = joined(*score, name);
  if (!is_one_row())
    names_.splice(names_.find(name), 1, std::nullopt);
  return splice(tree_.find(scored), 1, std::nullopt) > 0;
}

std::uint64_t collection::scan(std::uint64_t cursor, const element_visitor& each) {
  if (is_one_row()) {
    for (const element& next : element_list{lone_leaf()})
      each(next);
    return 0;
  }
  if (!is_sorted_set())
    return names_.scan(cursor, each);
  return names_.scan(cursor,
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
      names_.splice(names_.find(member_of(each.name)), 1, std::nullopt);
  }
  while (count > 0)
    count -= splice(tree_.at(first), count, std::nullopt);
}

// For all.

void collection::visit(std::uint64_t first, const element_visitor& each) const {
  if (has_ranks())
    visit_tree(root_.as_root(), nodes_, first, each);
  else
    names_.visit(each);
}

element collection::pick(std::minstd_rand& random) {
  return has_ranks() ? at(std::uniform_int_distribution<std::uint64_t>{0, size() - 1}(random))
                     : names_.pick(size(), random);
}

blob collection::packed() const {
  if (is_one_row())
    return pack({type(), size(), lone_leaf()});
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
  // Rows that merge may take a little more room than before, and that must not refuse a delete.
  if (element_bytes() > stored_element_bytes_ && nodes_.bytes() > max_collection_bytes)
    throw error{errc::too_big, "a collection may take at most 512 MiB; nothing changed"};
  nodes_.save(written, out);
  header_.by_rank = root_.as_root();
  header_.by_name = names_.root();
  return header_.encode();
}

void collection::assign(std::uint64_t count, std::string elements) {
  nodes_.abandon();
  header_.count = count;
  header_.element_bytes = elements.size();
  if (!has_ranks())
    return names_.assign(count, std::move(elements));
  names_.assign(0, {});
  tree_.assign(std::move(elements));
  note_rows(true);
}

/// `where` is in the tree, if the type has ranks.
std::uint64_t collection::splice(const element_tree::place& where, std::uint64_t count,
                                 std::optional<element> added) {
  const bool was_one_row = is_one_row();
  const element_tree::difference made =
      has_ranks() ? tree_.splice(where, count, added) : names_.splice(where, count, added);
  header_.count += (added ? 1 : 0) - made.removed;
  header_.element_bytes += static_cast<std::uint64_t>(made.grown_bytes);
  names_.fit(load(), made);
  note_rows(was_one_row);
  return made.removed;
}

void collection::note_rows(bool was_one_row) {
  if (was_one_row == is_one_row())
    return;
  if (is_one_row())
    nodes_.abandon();
  if (!is_sorted_set())
    return;
  std::string scores;
  if (!is_one_row())
    visit(0, [&](const element& each) {
      append_element(scores, {member_of(each.name), each.name.substr(0, score_bytes)});
      return true;
    });
  names_.assign(is_one_row() ? 0 : size(), std::move(scores));
}

} // namespace keyward
