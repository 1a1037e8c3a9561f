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

/// For each element of `after`, the place in `before` of an equal one that no other has claimed.
std::vector<std::optional<std::size_t>> find_unchanged(const array& before, const array& after) {
  std::vector<std::optional<std::size_t>> origins(after.size());
  std::multimap<value, std::size_t> unclaimed;
  for (std::size_t i = 0; i < before.size(); ++i) {
    if (before.size() == after.size() && before[i] == after[i])
      origins[i] = i;
    else
      unclaimed.emplace(before[i], i);
  }
  for (std::size_t i = 0; i < after.size(); ++i)
    if (const auto same = unclaimed.lower_bound(after[i]);
        !origins[i] && same != unclaimed.end() && same->first == after[i])
      origins[i] = unclaimed.extract(same).mapped();
  return origins;
}

/// An element that equals an old one is that one, perhaps moved. Any other is the changed form of
/// the old one in its place, unless that has moved.
array merge_elements(const array& held, const array& before, array after) {
  auto origins = find_unchanged(before, after);
  // With a single field, an element may well come to equal its neighbour by a change.
  const auto is_telling = [](const value& each) {
    return each.kind() != kind::record || each.fields().size() > 1;
  };
  if (before.size() == after.size() &&
      std::count(origins.begin(), origins.end(), std::nullopt) > 0 &&
      std::ranges::none_of(before, is_telling))
    origins.assign(after.size(), std::nullopt);
  std::vector<bool> is_claimed(before.size());
  for (const auto& each : origins)
    if (each)
      is_claimed[*each] = true;
  for (std::size_t i = 0; i < after.size(); ++i)
    if (origins[i] || (i < before.size() && !is_claimed[i]))
      after[i] = with_unknown_fields(held[origins[i].value_or(i)], before[origins[i].value_or(i)],
                                     after[i]);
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
