#include "messages/values/encoding.hpp"
#include "storage/collections/collection_edits.hpp"

#include <unordered_set>

namespace keyward {
namespace {

/// Gathers the elements of a result, up to the limit on those.
class result_elements {
public:
  result_elements() = default;
  explicit result_elements(const edit& step) : names_only_{step.names_only} {}

  /// Returns whether there is room for more.
  bool add(const element& next) {
    append_element(elements_, {next.name, names_only_ ? std::string_view{} : next.payload});
    ++count_;
    return !is_too_large();
  }

  [[nodiscard]] std::uint64_t count() const noexcept { return count_; }
  [[nodiscard]] std::size_t bytes() const noexcept { return elements_.size(); }

  [[nodiscard]] edit_result finish() const { return finish(static_cast<std::int64_t>(count_)); }
  [[nodiscard]] edit_result finish(std::int64_t number) const {
    return is_too_large() ? fault_result(edit_fault::result_too_large)
                          : edit_result{edit_result::form::elements, number, blob{elements_}};
  }

private:
  [[nodiscard]] bool is_too_large() const noexcept { return elements_.size() > max_result_bytes; }

  bool names_only_ = false;
  std::string elements_;
  std::uint64_t count_ = 0;
};

rank_range ranks_by_index(std::int64_t size, const edit& step) {
  const std::int64_t first = std::max<std::int64_t>(0, step.first + (step.first < 0 ? size : 0));
  const std::int64_t last = std::min(size - 1, step.last + (step.last < 0 ? size : 0));
  if (first > last)
    return {};
  return {static_cast<std::uint64_t>(step.from_end ? size - 1 - last : first),
          static_cast<std::uint64_t>(last - first + 1)};
}

/// Ranges of members are meant for sets in which all have one score. As in Redis, they also work
/// where the scores differ and the members are in order all the same.
std::uint64_t rank_of_member(collection& in, std::string_view bound) {
  if (in.size() == 0)
    return 0;
  const std::string_view score = in.at(0).name.substr(0, score_bytes);
  if (in.at(in.size() - 1).name.starts_with(score))
    return in.rank_of(std::string{score}.append(bound));
  std::uint64_t first = 0;
  for (std::uint64_t end = in.size(); first < end;) {
    if (const std::uint64_t middle = (first + end) / 2; member_of(in.at(middle).name) < bound)
      first = middle + 1;
    else
      end = middle;
  }
  return first;
}

rank_range ranks_by_bounds(collection& in, const edit& step) {
  const auto bounds = from_bytes<element_bounds>(step.operand.view());
  const auto rank_of = [&](std::string_view bound) {
    return bounds.is_of_members ? rank_of_member(in, bound) : in.rank_of(bound);
  };
  const std::uint64_t begin = rank_of(bounds.from);
  const std::uint64_t end = bounds.until ? rank_of(*bounds.until) : in.size();
  const auto skipped = static_cast<std::uint64_t>(step.first);
  if (begin >= end || skipped >= end - begin)
    return {};
  const std::uint64_t count =
      std::min(end - begin - skipped, static_cast<std::uint64_t>(step.last));
  return {step.from_end ? end - skipped - count : begin + skipped, count};
}

edit_result look_up(collection& in, const edit& step) {
  result_elements found;
  for (const element& wanted : element_list{step.operand.view()}) {
    const auto payload = in.find(wanted.name);
    const bool is_marked = payload && (step.names_only || payload->empty());
    if (!found.add({{}, is_marked ? "t" : payload.value_or("")}))
      break;
  }
  return found.finish();
}

edit_result list_elements(collection& in, const edit& step) {
  const rank_range ranks = ranks_of(in, step);
  result_elements found{step};
  const auto add = [&](const element& each) {
    return found.add(each) && found.count() < ranks.count;
  };
  if (step.from_end)
    visit_backwards(in, ranks, add);
  else if (ranks.count > 0)
    in.visit(ranks.first, add);
  return found.finish(static_cast<std::int64_t>(in.size()));
}

edit_result find_rank(collection& in, const edit& step) {
  const auto score = in.find(step.operand.view());
  if (!score)
    return value_result({});
  const std::uint64_t rank = in.rank_of(std::string{*score}.append(step.operand.view()));
  return number_result(step.from_end ? in.size() - 1 - rank : rank);
}

edit_result find_positions(const collection& in, const edit& step) {
  const auto search = from_bytes<position_search>(step.operand.view());
  const std::uint64_t length = std::min(in.size(), search.max_examined);
  result_elements found{step};
  std::uint64_t examined = 0;
  std::uint64_t matches = 0;
  const auto examine = [&](const element& each) {
    const std::uint64_t rank = step.from_end ? in.size() - 1 - examined : examined;
    if (reads_as(each.payload, search.text) && ++matches > search.skipped &&
        !found.add({std::to_string(rank)}))
      return false;
    return ++examined < length && found.count() < search.wanted;
  };
  if (step.from_end)
    visit_backwards(in, {in.size() - length, length}, examine);
  else
    in.visit(0, examine);
  return found.finish();
}

edit_result sample(collection& in, const edit& step) {
  const bool may_repeat = step.first < 0;
  const std::uint64_t wanted = may_repeat
                                   ? -static_cast<std::uint64_t>(step.first)
                                   : std::min(in.size(), static_cast<std::uint64_t>(step.first));
  result_elements found{step};
  if (in.size() == 0)
    return found.finish();
  std::minstd_rand random{static_cast<std::uint32_t>(step.last)};
  if (wanted <= in.size() / 3) {
    for (std::unordered_set<const char*> taken; found.count() < wanted;)
      if (const element next = in.pick(random);
          (may_repeat || taken.insert(next.name.data()).second) && !found.add(next))
        break;
    return found.finish();
  }
  if (wanted >= in.size() && !step.names_only && in.element_bytes() > max_result_bytes)
    return fault_result(edit_fault::result_too_large);
  const blob whole = in.packed();
  std::vector<element> all = element_list{unpack(whole.view()).elements}.to_vector();
  const std::size_t taken = may_repeat ? all.size() : wanted;
  for (std::size_t i = 0; i < taken; ++i) {
    std::uniform_int_distribution<std::size_t> any{i, all.size() - 1};
    if (!found.add(std::exchange(all[taken == all.size() ? i : any(random)], all[i])))
      break;
  }
  return may_repeat ? found.finish(repeats_are_undrawn) : found.finish();
}

edit_result scan_elements(collection& in, const edit& step) {
  constexpr std::size_t enough_bytes = std::size_t{1} << 20U;
  result_elements found{step};
  const auto add = [&](const element& each) {
    found.add(each);
    return found.count() < static_cast<std::uint64_t>(step.last) && found.bytes() < enough_bytes;
  };
  if (in.type() != collection_type::list)
    return found.finish(
        static_cast<std::int64_t>(in.scan(static_cast<std::uint64_t>(step.first), add)));
  // A list's cursor stays with its element when others come and go at the start.
  const std::int64_t first_cursor = (std::int64_t{1} << 52U) + in.start();
  const auto first = static_cast<std::uint64_t>(std::max(step.first, first_cursor) - first_cursor);
  in.visit(first, add);
  const std::uint64_t end = first + found.count();
  return found.finish(end < in.size() ? first_cursor + static_cast<std::int64_t>(end) : 0);
}

} // namespace

rank_range ranks_of(collection& in, const edit& step) {
  return step.operand.empty() ? ranks_by_index(static_cast<std::int64_t>(in.size()), step)
                              : ranks_by_bounds(in, step);
}

void visit_backwards(const collection& in, rank_range ranks, const element_visitor& each) {
  // Windows start small, since the caller may want only a few.
  constexpr std::size_t widest = 256;
  for (std::uint64_t width = 8; ranks.count > 0; width = std::min(2 * width, widest)) {
    std::uint64_t left = std::min(width, ranks.count);
    ranks.count -= left;
    std::string window;
    in.visit(ranks.first + ranks.count, [&](const element& next) {
      append_element(window, next);
      return --left > 0;
    });
    const std::vector<element> all = element_list{window}.to_vector();
    if (!std::all_of(all.rbegin(), all.rend(), std::cref(each)))
      return;
  }
}

bool reads_as(std::string_view encoded, std::string_view text) {
  std::string notation;
  return shown_text(encoded, notation) == text;
}

edit_result read_collection(collection& from, const edit& step) {
  switch (step.kind) {
    case edit_kind::count: return number_result(ranks_of(from, step).count);
    case edit_kind::look_up: return look_up(from, step);
    case edit_kind::elements: return list_elements(from, step);
    case edit_kind::rank: return find_rank(from, step);
    case edit_kind::positions: return find_positions(from, step);
    case edit_kind::sample: return sample(from, step);
    case edit_kind::scan: return scan_elements(from, step);
    default: throw error{errc::invalid_input, "an edit is of an unknown kind; nothing changed"};
  }
}

} // namespace keyward
