#include "storage/store/write_retrier.hpp"

#include "storage/store/disk_format.hpp"

#include <algorithm>
#include <utility>

namespace keyward {

bool write_retrier::run(const std::function<void()>& write, const std::stop_token& stop) {
  while (true) {
    began_ = clock::now();
    std::optional<std::string> outcome;
    try {
      write();
    } catch (const damage&) {
      throw;
    } catch (const error& cause) {
      outcome = cause.what();
    }
    const clock::duration took = clock::now() - began_.exchange(clock::time_point::max());
    note(outcome);
    if (!outcome)
      return true;
    // A large write is repeated less often, so that failing does not take all of a core.
    std::unique_lock lock{mutex_};
    pause_.wait_for(lock, stop, std::max<clock::duration>(std::chrono::milliseconds{250}, 4 * took),
                    [] { return false; });
    if (stop.stop_requested())
      return false;
  }
}

std::optional<std::string> write_retrier::failure() const {
  const std::scoped_lock lock{mutex_};
  return failure_;
}

std::chrono::steady_clock::duration write_retrier::busy_for() const {
  const clock::time_point now = clock::now();
  return now - std::min(now, began_.load());
}

void write_retrier::note(std::optional<std::string> latest) {
  std::unique_lock lock{mutex_};
  const bool was_failing = std::exchange(failure_, latest).has_value();
  lock.unlock();
  if (was_failing != latest.has_value())
    on_warning_(latest.value_or("the disk takes writes again"));
}

} // namespace keyward
