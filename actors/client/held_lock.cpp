#include "actors/client/cache_access.hpp"
#include "actors/client/client_handle.hpp"
#include "actors/client/lock_state.hpp"

namespace keyward {

class held_lock::holder {
public:
  holder(std::shared_ptr<client_handle> handle, std::shared_ptr<lock_state> held)
      : client_{std::move(handle)}, state_{std::move(held)} {}
  ~holder() {
    if (!has_asked_to_release_)
      release();
  }
  holder(const holder&) = delete;
  holder& operator=(const holder&) = delete;

  [[nodiscard]] bool is_held() const {
    return !client_->is_inherited() && state_->time_left() > wall_time::duration::zero();
  }

  [[nodiscard]] const lock_state& state() const noexcept { return *state_; }

  pending<bool> release() {
    has_asked_to_release_ = true;
    const bool was_held = !client_->is_inherited() && state_->end(true);
    const auto start = [held = state_](client& on, deadline by) { return on.free_lock(held, by); };
    const pending<bool> freeing = client_->call<bool>(start);
    const bool is_freed = co_await freeing;
    co_return was_held&& is_freed;
  }

private:
  std::shared_ptr<client_handle> client_;
  std::shared_ptr<lock_state> state_;
  std::atomic<bool> has_asked_to_release_ = false;
};

held_lock cache_access::make(shared_handle client, std::shared_ptr<lock_state> held) {
  return held_lock{share_in_process(new held_lock::holder{std::move(client), std::move(held)})};
}

bool held_lock::is_held() const {
  return holder_ && holder_->is_held();
}

// It is the version of the grant, in a form that any database can compare.
std::int64_t held_lock::token() const {
  constexpr unsigned number_bits = 40;
  const auto [epoch, number] = holder_ ? holder_->state().granted : version{};
  if (number >> number_bits != 0 || epoch >> (63 - number_bits) != 0)
    throw error{errc::too_big, "the lock's version is too large for a token of 63 bits"};
  return static_cast<std::int64_t>(epoch << number_bits | number);
}

pending<bool> held_lock::lost() const {
  return holder_ ? holder_->state().lost.result() : at_once(false);
}

pending<bool> held_lock::release() const {
  return holder_ ? holder_->release() : at_once(false);
}

} // namespace keyward
