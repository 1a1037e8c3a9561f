#include "node/peers/roster_saver.hpp"

#include <keyward/error.hpp>

#include "node/net/log.hpp"

namespace keyward {

void roster_saver::save(roster latest) {
  const std::scoped_lock lock{mutex_};
  unsaved_ = std::move(latest);
  wake_.notify_one();
}

void roster_saver::run(const std::stop_token& stop) {
  constexpr std::chrono::milliseconds retry_pause{250};
  std::unique_lock lock{mutex_};
  bool is_failing = false;
  while (wake_.wait(lock, stop, [this] { return unsaved_.has_value(); })) {
    const roster next = *unsaved_;
    const bool is_last_try = stop.stop_requested();
    lock.unlock();
    try {
      directory_.save(next);
      is_failing = false;
    } catch (const error& cause) {
      if (!std::exchange(is_failing, true))
        log().warn("{}", cause.what());
    }
    lock.lock();
    if (is_failing && is_last_try)
      return;
    if (is_failing)
      wake_.wait_for(lock, stop, retry_pause, [] { return false; });
    else if (unsaved_ == next)
      unsaved_.reset();
  }
}

} // namespace keyward
