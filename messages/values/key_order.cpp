#include "messages/values/key_order.hpp"

#include "messages/text/utf8.hpp"
#include "messages/values/value_access.hpp"

#include <algorithm>

namespace keyward {
namespace {

using std::partial_ordering;

/// One whole is smaller than another if some part is smaller and no part is anything but equal.
partial_ordering combine(partial_ordering so_far, partial_ordering next) {
  if (std::is_eq(so_far))
    return next;
  return std::is_eq(next) || next == so_far ? so_far : partial_ordering::unordered;
}

partial_ordering compare_records(const record& left, const record& right) {
  if (left.size() != right.size())
    return partial_ordering::unordered;
  auto order = partial_ordering::equivalent;
  for (auto ours = left.begin(), theirs = right.begin(); ours != left.end(); ++ours, ++theirs) {
    if (ours->first != theirs->first)
      return partial_ordering::unordered;
    order = combine(order, compare_keys(ours->second, theirs->second));
  }
  return order;
}

partial_ordering compare_sets(const array& left, const array& right) {
  const bool nested = left.size() < right.size() ? std::ranges::includes(right, left)
                                                 : std::ranges::includes(left, right);
  return nested ? left.size() <=> right.size() : partial_ordering::unordered;
}

partial_ordering compare_bags(const value_pairs& left, const value_pairs& right) {
  auto order = partial_ordering::equivalent;
  auto ours = left.begin();
  auto theirs = right.begin();
  while (ours != left.end() || theirs != right.end()) {
    if (theirs == right.end() || (ours != left.end() && ours->first < theirs->first)) {
      order = combine(order, partial_ordering::greater);
      ++ours;
    } else if (ours == left.end() || theirs->first < ours->first) {
      order = combine(order, partial_ordering::less);
      ++theirs;
    } else {
      order = combine(order, (ours++)->second <=> (theirs++)->second);
    }
  }
  return order;
}

} // namespace

partial_ordering compare_keys(const value& left, const value& right) {
  if (left.kind() != right.kind() || !left.is_key() || !right.is_key())
    return partial_ordering::unordered;
  switch (left.kind()) {
    case kind::number: return compare_numbers(left, right);
    case kind::string: return compare_as_utf16(left.text(), right.text());
    case kind::array:
      return std::lexicographical_compare_three_way(left.elements().begin(), left.elements().end(),
                                                    right.elements().begin(),
                                                    right.elements().end(), compare_keys);
    case kind::record: return compare_records(left.fields(), right.fields());
    case kind::set: return compare_sets(left.elements(), right.elements());
    case kind::bag: return compare_bags(left.entries(), right.entries());
    case kind::map:
      return left == right ? partial_ordering::equivalent : partial_ordering::unordered;
    default: return left <=> right;
  }
}

} // namespace keyward
