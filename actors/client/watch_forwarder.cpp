#include "actors/client/watch_forwarder.hpp"

#include <caf/actor_system.hpp>
#include <caf/event_based_actor.hpp>
#include <caf/send.hpp>

namespace keyward {
namespace {

/// It waits for the listener to handle each event. So a slow one gets a gap, and its mailbox does
/// not grow.
class watch_forwarder final : public caf::event_based_actor {
public:
  watch_forwarder(caf::actor_config& config, watcher events, caf::actor listener,
                  caf::actor_addr cache)
      : caf::event_based_actor{config}, events_{std::move(events)}, listener_{std::move(listener)},
        cache_{std::move(cache)} {}

  caf::behavior make_behavior() override {
    set_down_handler([this](const caf::down_msg& down) {
      quit(down.source == cache_ ? make_error(errc::closed) : caf::error{});
    });
    monitor(listener_);
    monitor(cache_);
    await_event();
    return {[this](caf::flush_atom) { forward(); }};
  }

  void on_exit() override {
    events_.reset();
    coming_.reset();
    listener_ = nullptr;
  }

private:
  void await_event() {
    coming_.emplace(events_->next()).then([self = caf::actor{this}](const auto& /*done*/) {
      caf::anon_send(self, caf::flush_atom_v);
    });
  }

  void forward() try {
    // A response is unexpected if the listener's handler has returned something.
    request(listener_, caf::infinite, coming_->get())
        .then([this] { await_event(); },
              [this](const caf::error& cause) {
                if (cause == caf::sec::unexpected_response)
                  await_event();
                else
                  quit(cause);
              });
  } catch (const keyward::error& cause) {
    if (cause.code() == errc::unreachable)
      await_event();
    else
      quit(to_caf_error(std::current_exception()));
  }

  std::optional<watcher> events_;
  std::optional<pending<watch_event>> coming_;
  caf::actor listener_;
  caf::actor_addr cache_;
};

} // namespace

caf::error to_caf_error(const std::exception_ptr& thrown) {
  try {
    std::rethrow_exception(thrown);
  } catch (const error& cause) {
    const caf::error plain = make_error(cause.code());
    return {plain.code(), plain.category(), caf::make_message(std::string{cause.what()})};
  } catch (const std::exception& cause) {
    return caf::make_error(caf::sec::runtime_error, std::string{cause.what()});
  } catch (...) {
    return caf::sec::runtime_error;
  }
}

caf::actor spawn_watch_forwarder(caf::actor_system& system, watcher events, caf::actor listener,
                                 caf::actor_addr cache) {
  return system.spawn<watch_forwarder>(std::move(events), std::move(listener), std::move(cache));
}

} // namespace keyward
