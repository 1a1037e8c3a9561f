#include <keyward/waiting.hpp>

#include "actors/client/timers.hpp"

namespace keyward::detail {
namespace {

/// Its entrants keep it alive until one of them wins.
class first_finish : public std::enable_shared_from_this<first_finish> {
public:
  [[nodiscard]] pending<std::size_t> winner() const { return winner_.result(); }

  void enter(completion& call, std::size_t place) {
    const auto entrant = std::make_shared<std::function<void()>>(finisher(place));
    if (!call.observe(entrant))
      return finish(place);
    std::unique_lock lock{mutex_};
    entrants_.push_back(entrant);
    lock.unlock();
    drop_if_over();
  }

  void enter_timer(std::chrono::nanoseconds limit, std::size_t place) {
    const timers::timer started = timers::start(limit, finisher(place));
    std::unique_lock lock{mutex_};
    timer_ = started;
    lock.unlock();
    drop_if_over();
  }

  [[nodiscard]] bool is_over() const noexcept { return is_over_; }

private:
  std::function<void()> finisher(std::size_t place) {
    return [self = shared_from_this(), place] { self->finish(place); };
  }

  void finish(std::size_t place) {
    if (is_over_.exchange(true))
      return;
    drop_if_over();
    winner_.set_value(place);
  }

  void drop_if_over() {
    if (!is_over_)
      return;
    const std::scoped_lock lock{mutex_};
    entrants_.clear();
    if (timer_)
      timers::cancel(*std::exchange(timer_, std::nullopt));
  }

  promise<std::size_t> winner_;
  std::atomic<bool> is_over_ = false;
  std::mutex mutex_;
  std::vector<std::shared_ptr<std::function<void()>>> entrants_;
  std::optional<timers::timer> timer_;
};

} // namespace

pending<std::size_t> first_of(const std::vector<completion*>& calls,
                              std::optional<std::chrono::nanoseconds> limit) {
  if (calls.empty())
    return failed_call<std::size_t>({errc::invalid_input, "when_any needs at least one call"});
  const auto race = std::make_shared<first_finish>();
  for (std::size_t i = 0; i < calls.size() && !race->is_over(); ++i)
    race->enter(*calls[i], i);
  if (limit && !race->is_over())
    race->enter_timer(*limit, calls.size());
  return race->winner();
}

pending<void> all_of(const std::vector<completion*>& calls) {
  const promise<void> all;
  const auto left = std::make_shared<std::atomic<std::size_t>>(calls.size() + 1);
  const auto count_one = [all, left] {
    if (--*left == 0)
      all.set_value();
  };
  for (completion* each : calls)
    if (!each->subscribe(count_one))
      count_one();
  count_one();
  return all.result();
}

} // namespace keyward::detail
