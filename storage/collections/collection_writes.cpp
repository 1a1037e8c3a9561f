#include "messages/values/encoding.hpp"
#include "messages/wire/arithmetic.hpp"
#include "storage/collections/collection_edits.hpp"

#include <cmath>

namespace keyward {
namespace {

using maybe_payload = std::optional<std::string_view>;

/// A sorted set's element comes as one name, and is found by its member.
element by_name(const collection& in, const element& given) {
  return in.type() == collection_type::sorted_set
             ? element{member_of(given.name), given.name.substr(0, score_bytes)}
             : given;
}

bool permits(const edit& step, maybe_payload before, std::string_view next) {
  if (step.only_if_there.value_or(before.has_value()) != before.has_value())
    return false;
  return !before || !step.only_if_later || (*step.only_if_later ? next > *before : next < *before);
}

collection_change put_elements(collection& in, const edit& step, std::string_view elements) {
  std::uint64_t added = 0;
  std::uint64_t changed = 0;
  bool has_written = false;
  element next;
  const auto choose = [&](maybe_payload before) -> maybe_payload {
    if (!permits(step, before, next.payload))
      return std::nullopt;
    // To Redis a field that is set again has changed, and a member that is added again has not.
    has_written = has_written || before != next.payload || in.type() == collection_type::hash;
    if (before == next.payload)
      return std::nullopt;
    ++(before ? changed : added);
    return next.payload;
  };
  for (const element& given : element_list{elements}) {
    next = by_name(in, given);
    in.put(next.name, std::cref(choose));
  }
  return {number_result(added + (step.counts_changes ? changed : 0)), has_written};
}

collection_change add_to_field(collection& in, const edit& step) {
  const element given = element_list{step.operand.view()}.front();
  edited_number sum;
  in.put(given.name, [&](maybe_payload before) -> maybe_payload {
    sum = step.kind == edit_kind::add
              ? add_integer(before.value_or(""), step.first, edit_fault::field_not_an_integer)
              : add_decimal(before.value_or(""), encoded_text(given.payload).value_or(""),
                            edit_fault::field_not_a_float);
    return sum.next.empty() ? maybe_payload{} : sum.next.view();
  });
  return {std::move(sum.result), !sum.next.empty()};
}

collection_change add_to_score(collection& in, const edit& step) {
  const element given = by_name(in, element_list{step.operand.view()}.front());
  collection_change made{value_result({})};
  std::string next;
  in.put(given.name, [&](maybe_payload before) -> maybe_payload {
    if (step.only_if_there.value_or(before.has_value()) != before.has_value())
      return std::nullopt;
    const double sum = score_of(given.payload) + (before ? score_of(*before) : 0);
    if (std::isnan(sum)) {
      made.result = fault_result(edit_fault::score_not_a_number);
    } else if (next = encode_score(sum); permits(step, before, next)) {
      std::string result;
      append_element(result, {{}, next});
      made = {{edit_result::form::elements, 1, blob{result}}, before != next};
    }
    return made.has_changed ? maybe_payload{next} : std::nullopt;
  });
  return made;
}

collection_change remove_named(collection& in, std::string_view names) {
  std::uint64_t removed = 0;
  for (const element& each : element_list{names})
    removed += in.erase(each.name) ? 1U : 0U;
  return {number_result(removed), removed > 0};
}

collection_change remove_range(collection& in, const edit& step) {
  const auto [first, count] = ranks_of(in, step);
  in.erase_range(first, count);
  return {number_result(count), count > 0};
}

collection_change trim_list(collection& in, const edit& step) {
  const auto [first, count] = ranks_of(in, step);
  const std::uint64_t after = in.size() - first - count;
  // The larger part goes first, which is the one that may be cheap to drop.
  if (first > after) {
    in.erase_range(0, first);
    in.erase_range(count, after);
  } else {
    in.erase_range(first + count, after);
    in.erase_range(0, first);
  }
  return {number_result(1), first + after > 0};
}

/// Removes what the edit of the kind `read_as` would show.
collection_change take(collection& in, edit step, edit_kind read_as) {
  step.kind = read_as;
  edit_result shown = read_collection(in, step);
  if (shown.shape == edit_result::form::error)
    return {std::move(shown)};
  const bool has_changed =
      (read_as == edit_kind::sample ? remove_named(in, shown.text.view()) : remove_range(in, step))
          .has_changed;
  return {std::move(shown), has_changed};
}

collection_change push_elements(collection& in, std::string_view elements, bool at_end) {
  for (const element& each : element_list{elements})
    in.insert_at(at_end ? in.size() : 0, each.payload);
  return {number_result(in.size()), true};
}

collection_change insert_beside(collection& in, const edit& step) {
  if (in.size() == 0)
    return {number_result(0)};
  const element given = element_list{step.operand.view()}.front();
  std::uint64_t rank = 0;
  in.visit(0, [&](const element& each) {
    const bool goes_on = !reads_as(each.payload, given.name);
    rank += goes_on ? 1U : 0U;
    return goes_on;
  });
  if (rank == in.size())
    return {number_result(-1)};
  in.insert_at(rank + (step.from_end ? 1 : 0), given.payload);
  return {number_result(in.size()), true};
}

collection_change replace_element(collection& in, const edit& step) {
  const auto size = static_cast<std::int64_t>(in.size());
  const std::int64_t rank = step.first + (step.first < 0 ? size : 0);
  if (rank < 0 || rank >= size)
    return {fault_result(size == 0 ? edit_fault::no_such_key : edit_fault::no_such_index)};
  in.replace_at(static_cast<std::uint64_t>(rank),
                element_list{step.operand.view()}.front().payload);
  return {number_result(1), true};
}

collection_change remove_equal(collection& in, const edit& step) {
  // Runs of matches, from the end that the search began at.
  std::vector<rank_range> runs;
  std::uint64_t examined = 0;
  std::uint64_t removed = 0;
  const auto examine = [&](const element& each) {
    if (reads_as(each.payload, step.operand.view())) {
      if (runs.empty() || runs.back().first + runs.back().count != examined)
        runs.push_back({examined});
      ++runs.back().count;
      ++removed;
    }
    ++examined;
    return step.first == 0 || removed < static_cast<std::uint64_t>(step.first);
  };
  if (step.from_end)
    visit_backwards(in, {0, in.size()}, examine);
  else
    in.visit(0, examine);
  for (; !runs.empty(); runs.pop_back()) {
    const auto [first, count] = runs.back();
    in.erase_range(step.from_end ? in.size() - first - count : first, count);
  }
  return {number_result(removed), removed > 0};
}

collection_change add_piece(collection& in, const edit& step) {
  const auto expected = static_cast<std::uint64_t>(step.first);
  if (in.size() < expected)
    return {fault_result(edit_fault::piece_out_of_turn)};
  const bool is_new = in.size() == expected;
  const std::string_view elements = unpack(step.operand.view()).elements;
  if (is_new && in.type() == collection_type::list)
    push_elements(in, elements, true);
  else if (is_new)
    put_elements(in, {}, elements);
  return {number_result(in.size()), is_new};
}

} // namespace

collection_change change_collection(collection& in, const edit& step) {
  switch (step.kind) {
    case edit_kind::put: return put_elements(in, step, step.operand.view());
    case edit_kind::add:
    case edit_kind::add_float:
      return in.type() == collection_type::hash ? add_to_field(in, step) : add_to_score(in, step);
    case edit_kind::remove: return remove_named(in, step.operand.view());
    case edit_kind::remove_range: return remove_range(in, step);
    case edit_kind::take_range: return take(in, step, edit_kind::elements);
    case edit_kind::take_sample: return take(in, step, edit_kind::sample);
    case edit_kind::trim: return trim_list(in, step);
    case edit_kind::push:
      return step.only_if_there && in.size() == 0
                 ? collection_change{number_result(0)}
                 : push_elements(in, step.operand.view(), step.from_end);
    case edit_kind::insert_beside: return insert_beside(in, step);
    case edit_kind::replace_at: return replace_element(in, step);
    case edit_kind::remove_equal: return remove_equal(in, step);
    case edit_kind::add_piece: return add_piece(in, step);
    default: return {read_collection(in, step)};
  }
}

} // namespace keyward
