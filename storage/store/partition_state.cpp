#include "storage/store/partition_state.hpp"

#include <keyward/error.hpp>

#include <boost/container/static_vector.hpp>

#include <algorithm>

namespace keyward {
namespace {

struct stepper {
  partition_state& state;
  const std::function<void(const row_view&)>& put;
  const std::function<void(std::span<const row_view>)>& foresee;

  void operator()(const save_vote& step) const {
    state.epoch = step.epoch;
    state.voted_for = step.voted_for;
  }

  void operator()(const save_changes& step) const {
    state.tail.erase(tail_after(step.after), state.tail.end());
    state.tail.insert(state.tail.end(), step.changes.begin(), step.changes.end());
  }

  void operator()(const commit_through& step) const {
    const auto end = tail_after(step.index);
    for (auto next = state.tail.begin(); next != end; ++next) {
      commit_rows(*next);
      if (next->voters() != nullptr)
        state.voters = *next->voters();
      state.committed = {next->epoch(), state.committed.index + 1};
    }
    state.tail.erase(state.tail.begin(), end);
  }

  void operator()(const put_rows& step) const {
    state.whole_at = std::max(state.whole_at, step.as_of);
    change{0, step.rows}.for_each_row([this](const row_view& each) { write(each); });
  }

  void operator()(const restart_log& step) const {
    state.committed = step.position;
    state.voters = step.voters;
    state.tail.clear();
  }

  // Until they are removed, the rows are like a snapshot's: ahead of the log.
  void operator()(const vacate& step) const {
    state.whole_at = std::max(state.whole_at, state.committed.index);
    state.vacated_at = std::max(state.vacated_at, step.last);
    state.committed = {};
    state.voters.reset();
    state.tail.clear();
    state.newest_row = {};
  }

  void commit_rows(const change& of) const {
    boost::container::static_vector<row_view, prefetch_group> group;
    for (reader in{of.encoded_rows().view()}; !in.at_end(); group.clear()) {
      while (!in.at_end() && group.size() < prefetch_group)
        group.push_back(row_view::take(in));
      if (foresee && group.size() > 2)
        foresee({group.data(), group.size()});
      for (const row_view& each : group) {
        write(each);
        if (each.entry)
          state.newest_row = std::max(state.newest_row, each.entry->written);
      }
    }
  }

  void write(const row_view& written) const {
    if (written.entry && written.entry->kind == entry_kind::tombstone)
      state.newest_tombstone = std::max(state.newest_tombstone, written.entry->written);
    put(written);
  }

  [[nodiscard]] std::vector<change>::iterator tail_after(log_index index) const {
    if (index < state.committed.index || index - state.committed.index > state.tail.size())
      throw error{errc::storage_failure, "a stored step does not follow the ones before it"};
    return state.tail.begin() + static_cast<std::ptrdiff_t>(index - state.committed.index);
  }
};

} // namespace

void advance(partition_state& state, const store_step& step,
             const std::function<void(const row_view&)>& put,
             const std::function<void(std::span<const row_view>)>& foresee) {
  std::visit(stepper{state, put, foresee}, step);
}

} // namespace keyward
