// Lets a program change a struct that a later program has given more fields.
#include <keyward/value.hpp>

#include <algorithm>

namespace keyward::detail {
namespace {

thread_local int any_version_depth = 0;

value merge_records(const value& held, const value& before, const value& after) {
  record merged;
  for (const auto& [name, field] : after.fields())
    merged.emplace(name, with_unknown_fields(held[name], before[name], field));
  // An older record has just been brought up to date, and its other fields are retired ones.
  if (held[class_version_field] < after[class_version_field])
    return merged;
  for (const auto& [name, field] : held.fields())
    if (name == class_version_field || !before.fields().contains(name))
      merged.insert_or_assign(name, field);
  return merged;
}

/// An element that has not changed may have moved. The others are taken to be the changed forms of
/// the old ones that are left: in order if they are as many, and otherwise only in the same place.
array merge_elements(const array& held, const array& before, array after) {
  std::multimap<value, std::size_t> unclaimed;
  for (std::size_t i = 0; i < before.size(); ++i)
    unclaimed.emplace(before[i], i);
  const auto merge = [&](std::size_t old, std::size_t next) {
    after[next] = with_unknown_fields(held[old], before[old], after[next]);
  };
  std::vector<std::size_t> changed;
  for (std::size_t i = 0; i < after.size(); ++i) {
    const auto same = unclaimed.lower_bound(after[i]);
    if (same == unclaimed.end() || same->first != after[i])
      changed.push_back(i);
    else
      merge(unclaimed.extract(same).mapped(), i);
  }
  std::vector<std::size_t> left;
  left.reserve(unclaimed.size());
  for (const auto& [element, place] : unclaimed)
    left.push_back(place);
  std::ranges::sort(left);
  for (std::size_t i = 0; i < changed.size(); ++i) {
    if (left.size() == changed.size())
      merge(left[i], changed[i]);
    else if (std::ranges::binary_search(left, changed[i]))
      merge(changed[i], changed[i]);
  }
  return after;
}

value merge_maps(const value_pairs& held, const value_pairs& before, value_pairs after) {
  const auto at = [](const value_pairs& sorted, const value& key) {
    const auto found = std::ranges::lower_bound(sorted, key, {}, &value_pairs::value_type::first);
    return found != sorted.end() && found->first == key ? found->second : value();
  };
  for (auto& [key, next] : after)
    next = with_unknown_fields(at(held, key), at(before, key), next);
  return make_map(std::move(after));
}

} // namespace

any_class_version::any_class_version() noexcept {
  ++any_version_depth;
}

any_class_version::~any_class_version() {
  --any_version_depth;
}

bool any_class_version::in_force() noexcept {
  return any_version_depth > 0;
}

value with_unknown_fields(const value& held, const value& before, const value& after) {
  if (held.kind() != after.kind() || before.kind() != after.kind() || held == before)
    return after;
  if (after.kind() == kind::record)
    return merge_records(held, before, after);
  if (after.kind() == kind::map)
    return merge_maps(held.entries(), before.entries(), after.entries());
  if (after.kind() == kind::array && held.elements().size() == before.elements().size())
    return merge_elements(held.elements(), before.elements(), after.elements());
  // A set's elements have no places to match them by.
  return after.kind() == kind::set && before == after ? held : after;
}

} // namespace keyward::detail
