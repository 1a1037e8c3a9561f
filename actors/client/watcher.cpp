#include "actors/client/cache_access.hpp"
#include "actors/client/client_handle.hpp"

#include <list>

namespace keyward {
namespace {

/// It asks its source for one event at a time, and gives that to whoever has waited longest. So a
/// caller who leaves takes no event along. Results that are waited for come on the client's thread.
class event_line : public std::enable_shared_from_this<event_line> {
public:
  event_line(std::shared_ptr<inbox> jobs, std::shared_ptr<event_source> events)
      : jobs_{std::move(jobs)}, events_{std::move(events)} {}

  pending<watch_event> next(const std::stop_token& cancel) {
    if (cancel.stop_requested())
      return detail::failed_call<watch_event>(cancelled());
    const std::scoped_lock lock{mutex_};
    if (!events_)
      return detail::failed_call<watch_event>(closed());
    if (takers_.empty())
      if (auto ready = take_if_ready())
        return std::move(*ready);
    taker& added = takers_.emplace_back(cancel);
    added.on_cancel.emplace(cancel, later(&event_line::drop_cancelled));
    return added.caller.result();
  }

  void close() {
    std::unique_lock lock{mutex_};
    const auto events = std::exchange(events_, nullptr);
    const auto waiting = std::make_shared<std::list<taker>>(std::exchange(takers_, {}));
    lock.unlock();
    jobs_->post([waiting] {
      for (const taker& each : *waiting)
        each.caller.set_error(closed());
    });
  }

private:
  struct taker {
    explicit taker(std::stop_token token) : cancel{std::move(token)} {}

    std::stop_token cancel;
    promise<watch_event> caller;
    std::optional<std::stop_callback<std::function<void()>>> on_cancel;
  };

  static error cancelled() { return {errc::cancelled, "the wait for an event was cancelled"}; }
  static error closed() { return {errc::closed, "the watch has been closed"}; }

  /// It holds nothing alive, and any thread may call it.
  std::function<void()> later(void (event_line::*action)()) {
    return [jobs = jobs_, weak = weak_from_this(), action] {
      jobs->post([weak, action] {
        if (const auto self = weak.lock())
          (*self.*action)();
      });
    };
  }

  std::optional<pending<watch_event>> take_if_ready() {
    if (!asked_ && !asked_.emplace(events_->next()).ready())
      asked_->then([wake = later(&event_line::serve)](const auto& /*done*/) { wake(); });
    return asked_->ready() ? std::exchange(asked_, std::nullopt) : std::nullopt;
  }

  void serve() {
    drop_cancelled();
    for (;;) {
      std::list<taker> served;
      std::unique_lock lock{mutex_};
      const auto ready = takers_.empty() ? std::nullopt : take_if_ready();
      if (!ready)
        return;
      served.splice(served.end(), takers_, takers_.begin());
      lock.unlock();
      served.front().caller.set_from(*ready);
    }
  }

  void drop_cancelled() {
    std::list<taker> dropped;
    std::unique_lock lock{mutex_};
    for (auto next = takers_.begin(); next != takers_.end();)
      if (const auto each = next++; each->cancel.stop_requested())
        dropped.splice(dropped.end(), takers_, each);
    lock.unlock();
    for (const taker& each : dropped)
      each.caller.set_error(cancelled());
  }

  std::shared_ptr<inbox> jobs_;
  std::mutex mutex_;
  /// Null once it is closed.
  std::shared_ptr<event_source> events_;
  std::optional<pending<watch_event>> asked_;
  std::list<taker> takers_;
};

} // namespace

/// The client's thread never has a share in it, so the user's last copy is what ends the watch.
class watcher::holder {
public:
  holder(std::shared_ptr<client_handle> handle, std::shared_ptr<event_source> events)
      : client_{std::move(handle)},
        line_{std::make_shared<event_line>(client_->jobs(), std::move(events))} {}
  ~holder() { close(); }
  holder(const holder&) = delete;
  holder& operator=(const holder&) = delete;

  [[nodiscard]] pending<watch_event> next(const std::stop_token& cancel) const {
    return client_->is_inherited() ? detail::failed_call<watch_event>(used_after_fork())
                                   : line_->next(cancel);
  }

  void close() const {
    if (!client_->is_inherited())
      line_->close();
  }

private:
  std::shared_ptr<client_handle> client_;
  std::shared_ptr<event_line> line_;
};

watcher cache_access::make(shared_handle client, std::shared_ptr<event_source> events) {
  return watcher{share_in_process(new watcher::holder{std::move(client), std::move(events)})};
}

pending<watch_event> watcher::next() const {
  return holder_->next({});
}

pending<watch_event> watcher::next(std::stop_token cancel) const {
  return holder_->next(cancel);
}

void watcher::close() const {
  holder_->close();
}

} // namespace keyward
