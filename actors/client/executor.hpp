#pragma once

#include <keyward/pending.hpp>

#include <chrono>
#include <deque>
#include <map>

namespace keyward {

using deadline = std::chrono::steady_clock::time_point;

/// Work for a client, from any thread. It outlives the client, and then drops what it is given.
class inbox {
public:
  using job = std::function<void()>;

  /// `wake` is called whenever the inbox stops being empty.
  void open(std::function<void()> wake);
  void post(job next);
  [[nodiscard]] std::vector<job> take();
  void close();

private:
  /// Recursive, because waking an actor can drop its last handle, and so close its inbox.
  std::recursive_mutex mutex_;
  std::function<void()> wake_;
  std::vector<job> jobs_;
  bool closed_ = false;
};

/// Brings results from other threads onto the client's, each by a deadline. The client's
/// coroutines await nothing else, so they all run on one thread, and `close` can end them all.
class executor {
public:
  /// More calls than this wait here, where they cost least, and not at the node.
  static constexpr std::size_t window = 1024;

  using timer_key = std::pair<deadline, std::uint64_t>;

  explicit executor(std::shared_ptr<keyward::inbox> jobs) : inbox_{std::move(jobs)} {}

  /// The result of `foreign`, or the error `late` once `by` has passed or the client has closed.
  /// `late` must outlive the wait.
  template <class T>
  [[nodiscard]] pending<T> adopt(const pending<T>& foreign, deadline by, const error& late) {
    const promise<T> local;
    const timer_key key = at(by, [local, &late] { local.set_error(late); });
    foreign.then([this, jobs = inbox_, key, local](const pending<T>& done) {
      jobs->post([this, key, local, done] {
        timers_.erase(key);
        local.set_from(done);
      });
    });
    return local.result();
  }

  /// The same with no deadline.
  template <class T>
  [[nodiscard]] pending<T> adopt(const pending<T>& foreign) {
    static const error stopped{errc::closed, "the client has stopped"};
    return adopt(foreign, deadline::max(), stopped);
  }

  /// `name` gets what `wake_early` takes.
  [[nodiscard]] pending<void> sleep_until(deadline due, timer_key* name = nullptr);
  /// Does nothing if that sleep is over.
  void wake_early(timer_key name);
  [[nodiscard]] pending<void> sleep(std::chrono::microseconds span) {
    return sleep_until(std::chrono::steady_clock::now() + span);
  }

  /// Completes once the caller has one of the window's places, which it must `leave`.
  [[nodiscard]] pending<void> enter();
  void leave() noexcept { --inside_; }

  /// Runs the jobs in the inbox, and whatever is due.
  void run();
  [[nodiscard]] std::optional<deadline> next_due() const;

  /// Ends every wait, now and from now on.
  void close();
  [[nodiscard]] bool closed() const noexcept { return closed_; }

private:
  timer_key at(deadline due, std::function<void()> action);

  std::shared_ptr<keyward::inbox> inbox_;
  std::map<timer_key, std::function<void()>> timers_;
  std::uint64_t last_timer_ = 0;
  std::size_t inside_ = 0;
  std::deque<promise<void>> outside_;
  bool closed_ = false;
};

} // namespace keyward
