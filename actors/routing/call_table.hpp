#pragma once

#include "messages/codec/ids.hpp"

#include <deque>
#include <memory>
#include <vector>

namespace keyward {

/// Calls by their ids, which it gives out in order. It keeps a pointer's room for each id since the
/// oldest call, so none may stay for long.
template <class Call>
class call_table {
public:
  explicit call_table(std::uint64_t first_id) : first_{first_id} {}

  [[nodiscard]] std::size_t size() const noexcept { return size_; }
  [[nodiscard]] bool empty() const noexcept { return size_ == 0; }
  /// It must not be empty.
  [[nodiscard]] call_id oldest() const noexcept { return call_id{first_}; }

  call_id add(std::unique_ptr<Call> added) {
    calls_.push_back(std::move(added));
    ++size_;
    return call_id{first_ + calls_.size() - 1};
  }

  /// Null if there is none.
  [[nodiscard]] Call* find(call_id id) const noexcept {
    return place_of(id) < calls_.size() ? calls_[place_of(id)].get() : nullptr;
  }

  [[nodiscard]] std::unique_ptr<Call> extract(call_id id) {
    if (find(id) == nullptr)
      return nullptr;
    std::unique_ptr<Call> taken = std::move(calls_[place_of(id)]);
    --size_;
    for (; !calls_.empty() && !calls_.front(); ++first_)
      calls_.pop_front();
    return taken;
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

  std::deque<std::unique_ptr<Call>> calls_;
  std::uint64_t first_;
  std::size_t size_ = 0;
};

} // namespace keyward
