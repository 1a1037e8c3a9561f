#include "tests/simulation/serial_order.hpp"

#include "tests/simulation/ledger.hpp"

#include <algorithm>
#include <map>

namespace keyward::test {
namespace {

/// For each operation, and then for each moment at which one ended: what must come before it.
using precedence = std::vector<std::vector<std::size_t>>;

void add_conflicts(const std::vector<observed_operation>& operations, precedence& before) {
  std::map<std::pair<std::size_t, std::size_t>, std::size_t> writers;
  for (std::size_t i = 0; i < operations.size(); ++i)
    for (const auto& [key, place] : operations[i].written)
      writers[{key, place}] = i;
  const auto order = [&](std::size_t key, std::size_t place, std::size_t other, bool writer_first) {
    if (const auto writer = writers.find({key, place});
        writer != writers.end() && writer->second != other)
      before[writer_first ? other : writer->second].push_back(writer_first ? writer->second
                                                                           : other);
  };
  for (std::size_t i = 0; i < operations.size(); ++i) {
    for (const auto& [key, place] : operations[i].written)
      order(key, place - 1, i, true);
    for (const auto& [key, place] : operations[i].read) {
      order(key, place, i, true);
      order(key, place + 1, i, false);
    }
  }
}

void add_real_time(const std::vector<observed_operation>& operations, precedence& before) {
  std::map<span, std::size_t> moments;
  for (std::size_t i = 0; i < operations.size(); ++i) {
    if (!operations[i].ended)
      continue;
    const auto [moment, is_new] = moments.try_emplace(*operations[i].ended, before.size());
    if (is_new)
      before.emplace_back();
    before[moment->second].push_back(i);
  }
  for (auto next = moments.begin(); next != moments.end(); ++next)
    if (next != moments.begin())
      before[next->second].push_back(std::prev(next)->second);
  for (std::size_t i = 0; i < operations.size(); ++i)
    if (const auto later = moments.lower_bound(operations[i].began); later != moments.begin())
      before[i].push_back(std::prev(later)->second);
}

/// Takes away what nothing precedes, for as long as there is any. Returns what is left.
std::vector<bool> find_unordered(const precedence& before) {
  precedence after(before.size());
  std::vector<std::size_t> waits_for(before.size());
  std::vector<std::size_t> free;
  for (std::size_t i = 0; i < before.size(); ++i) {
    for (const std::size_t earlier : before[i])
      after[earlier].push_back(i);
    waits_for[i] = before[i].size();
    if (before[i].empty())
      free.push_back(i);
  }
  std::vector<bool> is_left(before.size(), true);
  while (!free.empty()) {
    const std::size_t next = free.back();
    free.pop_back();
    is_left[next] = false;
    for (const std::size_t later : after[next])
      if (--waits_for[later] == 0)
        free.push_back(later);
  }
  return is_left;
}

} // namespace

void check_serial_order(const std::vector<observed_operation>& operations) {
  precedence before(operations.size());
  add_conflicts(operations, before);
  add_real_time(operations, before);
  const std::vector<bool> is_left = find_unordered(before);
  const auto first = std::ranges::find(is_left, true);
  if (first == is_left.end())
    return;

  // Going back from any that is left leads into a circle.
  std::vector<std::size_t> path{static_cast<std::size_t>(first - is_left.begin())};
  while (std::ranges::count(path, path.back()) == 1)
    path.push_back(*std::ranges::find_if(before[path.back()],
                                         [&](std::size_t each) { return is_left[each]; }));
  std::string circle;
  for (auto next = std::ranges::find(path, path.back()); next != path.end(); ++next)
    if (*next < operations.size())
      circle += (circle.empty() ? "" : ", after ") + operations[*next].name;
  throw violation{"not serializable: " + circle};
}

} // namespace keyward::test
