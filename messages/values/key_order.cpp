#include "messages/values/key_order.hpp"

#include "messages/text/utf8.hpp"
#include "messages/values/encoded_size.hpp"
#include "messages/values/matching.hpp"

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

partial_ordering compare_records(const record& left, const record& right, work_budget& budget) {
  if (left.size() != right.size())
    return partial_ordering::unordered;
  auto order = partial_ordering::equivalent;
  for (auto ours = left.begin(), theirs = right.begin(); ours != left.end(); ++ours, ++theirs) {
    budget.spend_on_text(std::min(ours->first.size(), theirs->first.size()));
    if (ours->first != theirs->first)
      return partial_ordering::unordered;
    order = combine(order, compare_keys(ours->second, theirs->second, budget));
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

partial_ordering compare_keys(const value& left, const value& right, work_budget& budget) {
  budget.spend(1);
  if (left.kind() != right.kind() || !left.is_key() || !right.is_key())
    return partial_ordering::unordered;
  switch (left.kind()) {
    case kind::number: return compare_numbers(left, right);
    case kind::array:
      return std::lexicographical_compare_three_way(
          left.elements().begin(), left.elements().end(), right.elements().begin(),
          right.elements().end(), [&](const value& ours, const value& theirs) {
            return compare_keys(ours, theirs, budget);
          });
    case kind::record: return compare_records(left.fields(), right.fields(), budget);
    case kind::set:
    case kind::bag:
      // Both are sorted, so it is one pass over each.
      budget.spend(encoded_size(left) + encoded_size(right));
      return left.kind() == kind::set ? compare_sets(left.elements(), right.elements())
                                      : compare_bags(left.entries(), right.entries());
    case kind::map:
      return matches_within(budget, left, right) ? partial_ordering::equivalent
                                                 : partial_ordering::unordered;
    default: break;
  }
  budget.spend_on_text(std::min(encoded_size(left), encoded_size(right)));
  return left.kind() == kind::string ? compare_as_utf16(left.text(), right.text()) : left <=> right;
}

} // namespace keyward
