#include "tests/support/linearizability.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

namespace keyward::test {
namespace {

/// Tries every order, and remembers the dead ends.
class search {
public:
  explicit search(std::vector<observed_call> calls)
      : calls_{std::move(calls)}, done_(calls_.size(), '0') {}

  bool from(const std::string& held) {
    // A call can come next only if it began before every remaining call ended.
    std::int64_t first_end = observed_call::never;
    for (std::size_t i = 0; i < calls_.size(); ++i)
      if (done_[i] == '0')
        first_end = std::min(first_end, calls_[i].ended);
    if (first_end == observed_call::never)
      return true;
    if (!visited_.insert(done_ + held).second)
      return false;

    std::vector<const observed_call*> tried;
    for (std::size_t i = 0; i < calls_.size() && calls_[i].began <= first_end; ++i) {
      const observed_call& next = calls_[i];
      if (done_[i] == '1' || next.found.value_or(held) != held || is_like_one_of(next, tried))
        continue;
      tried.push_back(&next);
      done_[i] = '1';
      if (from(next.stored.value_or(held)))
        return true;
      done_[i] = '0';
      // A read that fits now loses nothing by going first.
      if (!next.stored)
        return false;
    }
    return false;
  }

private:
  static bool is_like_one_of(const observed_call& one,
                             const std::vector<const observed_call*>& all) {
    return std::ranges::any_of(all, [&](const observed_call* other) {
      return other->ended == one.ended && other->found == one.found && other->stored == one.stored;
    });
  }

  std::vector<observed_call> calls_;
  std::string done_;
  std::set<std::string> visited_;
};

} // namespace

bool is_linearizable(std::vector<observed_call> history, const std::string& absent) {
  std::set<std::string> seen;
  for (const observed_call& each : history)
    if (each.found)
      seen.insert(*each.found);
  // An uncertain write that nobody saw explains nothing.
  std::erase_if(history, [&](const observed_call& each) {
    return each.ended == observed_call::never && !seen.contains(each.stored.value_or(absent));
  });
  std::ranges::stable_sort(history, {}, &observed_call::began);
  return search{std::move(history)}.from(absent);
}

std::string to_string(const std::vector<observed_call>& history) {
  std::string text;
  for (const observed_call& each : history)
    text += fmt::format("  {} to {}: found {}, stored {}\n", each.began,
                        each.ended == observed_call::never ? "?" : std::to_string(each.ended),
                        each.found.value_or("-"), each.stored.value_or("-"));
  return text;
}

} // namespace keyward::test
