#pragma once

#include "actors/owner/call.hpp"

#include <deque>
#include <vector>

namespace keyward {

/// Calls by their ids, which it gives out in order. It keeps a pointer's room for each id since the
/// oldest call, so none may stay for long.
class call_table {
public:
  explicit call_table(std::uint64_t first_id) : first_{first_id} {}

  [[nodiscard]] std::size_t size() const noexcept { return size_; }
  [[nodiscard]] bool empty() const noexcept { return size_ == 0; }
  /// It must not be empty.
  [[nodiscard]] call_id oldest() const noexcept { return call_id{first_}; }

  /// Gives it its id.
  void add(shared_call added) {
    added->id = call_id{first_ + calls_.size()};
    calls_.push_back(std::move(added));
    ++size_;
  }

  /// It must be in the table.
  [[nodiscard]] const shared_call& share(const call& listed) const noexcept {
    return calls_[place_of(listed.id)];
  }

  /// Null if there is none.
  [[nodiscard]] call* find(call_id id) const noexcept {
    return place_of(id) < calls_.size() ? calls_[place_of(id)].get() : nullptr;
  }

  [[nodiscard]] shared_call extract(const call& listed) {
    shared_call taken = std::move(calls_[place_of(listed.id)]);
    --size_;
    for (; !calls_.empty() && !calls_.front(); ++first_)
      calls_.pop_front();
    return taken;
  }

  /// Each call once, when its deadline has come. Deadlines must rise with the ids.
  [[nodiscard]] call* next_due(ticks now) noexcept {
    for (unchecked_ = std::max(unchecked_, first_); unchecked_ - first_ < calls_.size();) {
      call* next = calls_[unchecked_ - first_].get();
      if (next != nullptr && next->deadline > now)
        break;
      ++unchecked_;
      if (next != nullptr)
        return next;
    }
    return nullptr;
  }

  template <class Condition>
  [[nodiscard]] std::vector<call_id> ids_if(const Condition& holds) const {
    std::vector<call_id> ids;
    for (std::size_t i = 0; i < calls_.size(); ++i)
      if (calls_[i] && holds(*calls_[i]))
        ids.push_back(call_id{first_ + i});
    return ids;
  }

private:
  /// An earlier id wraps around to a place past the end.
  [[nodiscard]] std::uint64_t place_of(call_id id) const noexcept {
    return static_cast<std::uint64_t>(id) - first_;
  }

  std::deque<shared_call> calls_;
  std::uint64_t first_;
  /// The first id that `next_due` has not passed.
  std::uint64_t unchecked_ = 0;
  std::size_t size_ = 0;
};

} // namespace keyward
