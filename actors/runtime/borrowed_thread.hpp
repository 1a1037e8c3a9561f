#pragma once

#include <caf/actor_cast.hpp>
#include <caf/actor_system.hpp>
#include <caf/execution_unit.hpp>
#include <caf/resumable.hpp>
#include <caf/scheduler/abstract_coordinator.hpp>

namespace keyward {

/// Stands in for a worker of CAF's scheduler, so that an idle actor handles a message at once, on
/// the sender's thread. Waking another thread costs more than most messages do. A busy actor gets
/// the message as usual, and one that finds much more to do goes back to the scheduler.
class borrowed_thread final : public caf::execution_unit {
public:
  explicit borrowed_thread(caf::actor_system& system) : execution_unit{&system} {}

  /// With `lend` false it is an ordinary send. The types are not checked against the receiver's.
  template <class Actor, class... Message>
  void send(bool lend, const Actor& to, Message&&... message) {
    caf::actor_cast<caf::abstract_actor*>(to)->eq_impl(
        caf::make_message_id(), nullptr, lend ? this : nullptr, std::forward<Message>(message)...);
  }

private:
  // CAF calls this, with a reference to give back, when a message reaches an idle actor.
  void exec_later(caf::resumable* ready) override {
    constexpr std::size_t max_messages = 8;
    if (ready->resume(this, max_messages) == caf::resumable::resume_later)
      system().scheduler().enqueue(ready);
    else
      intrusive_ptr_release(ready);
  }
};

} // namespace keyward
